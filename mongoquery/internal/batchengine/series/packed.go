package series

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"unsafe"

	"example.com/qshield/mongoquery/value"
)

// ErrMalformed reports bytes that no encoder wrote.
var ErrMalformed = errors.New("malformed leaf")

// A Packed reads the stored form of a series, any row in constant time. It checks its own framing,
// and trusts the inside of an embedded document or array, since stored bytes are authenticated.
type Packed struct {
	layout  byte
	detail  byte // the type of ints, or the digits of floats
	rows    int
	entries int
	types   bitPacked // or the times of object ids
	numbers bitPacked // or codes, or the sources of object ids
	ends    bitPacked // or the counters of object ids
	heap    heap
}

// Open points p at the stored form of so many rows. It aliases b.
func (p *Packed) Open(b []byte, rows int, blocks Blocks) error {
	if len(b) < 5 {
		return ErrMalformed
	}
	p.layout, p.detail, p.rows, p.entries = b[0], b[1], rows, rows
	ok := true
	next := func(r *bitPacked, n int) {
		if ok {
			b, ok = r.open(b, n)
		}
	}
	switch p.layout {
	case layoutInts, layoutFloats:
		b = b[2:]
		next(&p.types, rows)
		next(&p.numbers, rows)
	case layoutObjectIDs:
		b = b[1:]
		next(&p.types, rows)
		next(&p.numbers, rows)
		next(&p.ends, rows)
	case layoutCoded:
		p.entries, b = int(binary.LittleEndian.Uint32(b[1:])), b[5:]
		ok = p.entries <= rows
		next(&p.numbers, rows)
		next(&p.types, p.entries)
		next(&p.ends, p.entries)
	case layoutPlain:
		b = b[1:]
		next(&p.types, rows)
		next(&p.ends, rows)
	default:
		ok = false
	}
	if !ok || p.layout >= layoutPlain && !p.heap.open(b, p.entries, blocks) {
		return ErrMalformed
	}
	return nil
}

// HoldsNumbers reports whether a stored series has only numbers, dates or booleans. What is unpacked from it
// then shares no memory with it.
func HoldsNumbers(stored []byte) bool {
	return len(stored) > 0 && (stored[0] == layoutInts || stored[0] == layoutFloats)
}

// At returns the value in a row.
func (p *Packed) At(row int) (value.Value, error) {
	switch p.layout {
	case layoutInts:
		return FromInt(value.Type(p.types.at(row)), p.numbers.at(row)), nil
	case layoutFloats:
		n := p.numbers.at(row)
		f := math.Float64frombits(uint64(n))
		if p.detail != rawBits {
			f = float64(n) / math.Pow10(int(p.detail))
		}
		return fromFloat(value.Type(p.types.at(row)), f), nil
	case layoutObjectIDs:
		return p.objectID(make([]byte, 12), row), nil
	case layoutCoded:
		return p.entry(int(p.numbers.at(row)))
	default:
		return p.entry(row)
	}
}

// AppendValue is [Packed.At] and [value.Value.Append] in one, for building documents. It returns the
// value's type too.
func (p *Packed) AppendValue(dst []byte, row int) ([]byte, value.Type, error) {
	if p.layout == layoutInts {
		switch t := value.Type(p.types.at(row)); t {
		case value.TypeInt32:
			return binary.LittleEndian.AppendUint32(dst, uint32(p.numbers.at(row))), t, nil
		case value.TypeInt64, value.TypeDate:
			return binary.LittleEndian.AppendUint64(dst, uint64(p.numbers.at(row))), t, nil
		}
	}
	v, err := p.At(row)
	return v.Append(dst), v.Type(), err
}

func (p *Packed) objectID(room []byte, row int) value.Value {
	binary.BigEndian.PutUint32(room, uint32(p.types.at(row)))
	binary.BigEndian.PutUint64(room[4:], uint64(p.numbers.at(row)<<24|p.ends.at(row)))
	v, _ := value.Read(value.TypeObjectID, room)
	return v
}

func (p *Packed) entry(i int) (value.Value, error) {
	if i < 0 || i >= p.entries {
		return value.Missing, ErrMalformed
	}
	var start int64
	if i > 0 {
		start = p.ends.at(i - 1)
	}
	return p.read(value.Type(p.types.at(i)), start, p.ends.at(i))
}

// firstEntries fills values with the first entries.
func (p *Packed) firstEntries(values []value.Value, a *Arena) error {
	types := unpack(a.Types(len(values)), &p.types, nil)
	var start int64
	for i, end := range unpack(a.Ints(len(values)), &p.ends, nil) {
		v, err := p.read(types[i], start, end)
		if err != nil {
			return err
		}
		values[i], start = v, end
	}
	return nil
}

func (p *Packed) read(t value.Type, start, end int64) (value.Value, error) {
	var b []byte
	if start != end { // an empty entry lies in no block
		if !p.heap.holds(start, end) {
			if err := p.heap.seek(start, end); err != nil {
				return value.Missing, err
			}
		}
		b = p.heap.data[start-p.heap.start : end-p.heap.start]
	}
	if t == value.TypeString {
		return value.String(unsafe.String(unsafe.SliceData(b), len(b))), nil // stored bytes never change
	}
	if !fills(t, b) {
		return value.Missing, ErrMalformed
	}
	v, _ := value.Read(t, b)
	return v, nil
}

// fills reports whether b has the length of one value of type t.
func fills(t value.Type, b []byte) bool {
	switch t {
	case value.TypeRegex:
		return bytes.Count(b, []byte{0}) == 2 && b[len(b)-1] == 0
	case value.TypeDoc, value.TypeArray, value.TypeBinary, value.TypeSymbol, value.TypeCode, value.TypeScopedCode, value.TypeDBPointer:
		if len(b) < 5 {
			return false
		}
	}
	return value.EncodedLength(t, b) == len(b)
}

// Unpack returns the given rows, or all if rows is nil.
func (p *Packed) Unpack(rows []int32, a *Arena) (*Series, error) {
	n := p.rows
	if rows != nil {
		n = len(rows)
	}
	switch {
	case p.layout == layoutInts || p.layout == layoutFloats:
		return p.unpackNumbers(rows, n, a), nil
	case p.layout == layoutCoded && p.entries <= n:
		return p.unpackCoded(rows, n, a)
	case p.layout == layoutPlain && rows == nil:
		s := &Series{Len: n, Values: a.Values(n)}
		return s, p.firstEntries(s.Values, a)
	case rows == nil:
		rows = a.Sequence(n)
	}
	s := &Series{Len: n, Values: a.Values(n)}
	if p.layout == layoutObjectIDs {
		room := make([]byte, 12*n)
		for i, row := range rows {
			s.Values[i] = p.objectID(room[12*i:], int(row))
		}
		return s, nil
	}
	for i, row := range rows {
		var err error
		if s.Values[i], err = p.At(int(row)); err != nil {
			return nil, err
		}
	}
	return s, nil
}

func (p *Packed) unpackNumbers(rows []int32, n int, a *Arena) *Series {
	s := &Series{Kind: Floats, Type: value.TypeDouble, Len: n}
	if p.types.width > 0 {
		s.Types = unpack(a.Types(n), &p.types, rows)
	}
	switch {
	case p.layout == layoutInts:
		s.Kind, s.Type, s.Ints = Ints, value.Type(p.detail), unpack(a.Ints(n), &p.numbers, rows)
	case p.detail == rawBits:
		s.Floats = a.Floats(n)
		for i, bits := range unpack(a.Ints(n), &p.numbers, rows) {
			s.Floats[i] = math.Float64frombits(uint64(bits))
		}
	default:
		floats := unpack(a.Floats(n), &p.numbers, rows)
		if factor := math.Pow10(int(p.detail)); factor != 1 {
			for i := range floats {
				floats[i] /= factor
			}
		}
		s.Floats = floats
	}
	return s
}

func (p *Packed) unpackCoded(rows []int32, n int, a *Arena) (*Series, error) {
	s := &Series{Kind: Coded, Len: n, Values: a.Values(p.entries), Codes: unpack(a.Rows(n), &p.numbers, rows)}
	if err := p.firstEntries(s.Values, a); err != nil {
		return nil, err
	}
	for _, code := range s.Codes {
		if uint(code) >= uint(p.entries) {
			return nil, ErrMalformed
		}
	}
	return s, nil
}

// Int returns a row of a series that holds only integers.
func (p *Packed) Int(row int) int64 { return p.numbers.at(row) }
