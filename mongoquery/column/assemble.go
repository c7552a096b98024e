package column

import (
	"encoding/binary"

	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/value"
)

// appendDoc appends the document that a row has at a level, which is nothing if it has none.
func (l *leaf) appendDoc(dst []byte, at *level, row int, only *pick) ([]byte, error) {
	shapeValue, err := l.at(&at.shapes, row)
	if err != nil || shapeValue.Type() != value.TypeString {
		return dst, err
	}
	leftovers, err := l.at(&at.leftovers, row)
	if err != nil {
		return nil, err
	}
	var rest []byte
	if doc := leftovers.Doc(); doc != nil {
		rest = doc[4 : len(doc)-1]
	}
	start := len(dst)
	dst = append(dst, 0, 0, 0, 0)
	for shape := shapeValue.Str(); shape != ""; {
		mark := int(shape[0])
		shape = shape[1:]
		switch {
		case mark == leftoverMark:
			n, size := binary.Uvarint([]byte(shape[:min(len(shape), binary.MaxVarintLen32)]))
			if size <= 0 || n > uint64(len(rest)) {
				return nil, series.ErrMalformed
			}
			dst, rest, shape = only.appendElements(dst, rest[:n]), rest[n:], shape[size:]
		case mark > len(at.fields):
			return nil, series.ErrMalformed
		case only == nil || only.fields[mark-1]:
			if dst, err = l.appendField(dst, &at.fields[mark-1], row); err != nil {
				return nil, err
			}
		}
	}
	dst = append(only.appendElements(dst, rest), 0)
	binary.LittleEndian.PutUint32(dst[start:], uint32(len(dst)-start))
	return dst, nil
}

func (l *leaf) appendField(dst []byte, f *field, row int) (_ []byte, err error) {
	start := len(dst)
	dst = append(append(append(dst, 0), f.name...), 0)
	var t value.Type
	if f.values.packed != nil {
		dst, t, err = f.values.packed.AppendValue(dst, row)
	} else {
		var v value.Value
		v, err = l.at(&f.values, row)
		dst, t = v.Append(dst), v.Type()
	}
	switch {
	case err != nil || t != value.TypeMissing:
	case f.inner != nil:
		t = value.TypeDoc
		dst, err = l.appendDoc(dst, f.inner, row, nil)
	case f.arrays != nil:
		t = value.TypeArray
		dst, err = l.appendArray(dst, f.arrays, row, nil)
	default:
		err = series.ErrMalformed
	}
	if err != nil {
		return nil, err
	}
	dst[start] = byte(t)
	return dst, nil
}

// field is [Batch.Field] for rows of the leaf.
func (l *leaf) field(at *level, path []string, rows []int32, a *series.Arena) (*series.Series, error) {
	for i := range at.fields {
		f := &at.fields[i]
		if f.name != path[0] {
			continue
		}
		if f.inner != nil && len(path) > 1 {
			return l.field(f.inner, path[1:], rows, a)
		}
		s, err := l.unpack(&f.values, rows, a)
		if err != nil {
			return nil, err
		}
		switch {
		case f.inner != nil || f.arrays != nil && len(path) == 1:
			return l.completed(s, f, nil, rows, a)
		case f.arrays != nil:
			if some, err := l.anyArray(f.arrays, rows); some || err != nil {
				return nil, err
			}
		}
		return s.Descend(path[1:], a), nil
	}
	s, err := l.unpack(&at.leftovers, rows, a)
	if err != nil {
		return nil, err
	}
	return s.Descend(path, a), nil
}

// completed returns the series of a split field, whose own has only the others, with its documents or
// arrays. The pick chooses among the fields of the arrays' elements.
func (l *leaf) completed(others *series.Series, f *field, only *pick, rows []int32, a *series.Arena) (*series.Series, error) {
	if rows == nil {
		rows = a.Sequence(l.rows)
	}
	values := a.Values(len(rows))
	var room []byte
	err := eachDistinct(values, rows, func(i int) (_ value.Value, err error) {
		built := l.renew(room, len(rows)-i)
		if f.inner != nil {
			built, err = l.appendDoc(built, f.inner, int(rows[i]), nil)
		} else {
			built, err = l.appendArray(built, f.arrays, int(rows[i]), only)
		}
		switch room = built[len(built):]; {
		case len(built) == 0:
			return others.At(i), err
		case f.inner != nil:
			return value.Doc(built).Value(), err
		}
		return value.Array(built).Value(), err
	})
	if err != nil {
		return nil, err
	}
	return series.Of(values, a), nil
}

// renew returns an empty buffer that probably holds the next of n documents: room, or a new one.
// Documents share buffers to save allocations, but only small ones, since each keeps its buffer alive.
func (l *leaf) renew(room []byte, n int) []byte {
	const shared = 16 << 10
	likely := l.meanSize + l.meanSize/4
	if cap(room) >= likely {
		return room
	}
	return make([]byte, 0, max(likely, min(n*likely, shared)))
}
