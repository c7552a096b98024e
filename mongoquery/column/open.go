package column

import (
	"bytes"
	"encoding/binary"
	"slices"
	"unsafe"

	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/value"
)

// A leaf is an opened section 0. It fetches the other sections as they are needed.
type leaf struct {
	opener   *Opener
	sections Sections
	rows     int
	meanSize int
	ids      series.Packed
	top      level
	// fleeting is set while the first document is built. It may be the only one, so its series are not kept.
	fleeting, built bool
}

type level struct {
	shapes, leftovers part
	fields            []field
}

type field struct {
	name   string
	values part
	inner  *level
	arrays *arrays
}

// A part is a packed series that lies inline, or else in a section of its own.
type part struct {
	inline   []byte
	section  int32
	unpacked bool // once, without being kept
	packed   *series.Packed
}

// Open reads a leaf that [Encode] wrote.
func Open(sections Sections) (*Batch, error) { return new(Opener).open(sections) }

func (o *Opener) open(sections Sections) (*Batch, error) {
	if sections.Len() == 0 {
		return nil, series.ErrMalformed
	}
	head, err := sections.Section(0)
	if err != nil {
		return nil, err
	}
	r := headReader{rest: head, source: sections, opener: o, sections: sections.Len()}
	version := r.number(formatVersion)
	l := &o.leaves.take(1)[0]
	*l = leaf{opener: o, sections: sections, rows: r.number(maxRows), meanSize: r.number(2 * value.MaxDocSize)}
	ids := r.part()
	r.level(&l.top, 0)
	if r.failed || version == 0 || len(r.rest) > 0 {
		return nil, series.ErrMalformed
	}
	if err := l.load(&ids, &l.ids); err != nil {
		return nil, err
	}
	return &Batch{leaf: l, size: l.rows}, nil
}

func (l *leaf) load(p *part, into *series.Packed) error {
	data := p.inline
	if p.section > 0 {
		var err error
		if data, err = l.sections.Section(int(p.section)); err != nil {
			return err
		}
	}
	return l.parse(p, data, into)
}

func (l *leaf) parse(p *part, data []byte, into *series.Packed) error {
	return into.Open(data, l.rows, series.Blocks{Source: l.sections, First: int(p.section) + 1})
}

// keep loads a part for good.
func (l *leaf) keep(p *part) error {
	packed := &l.opener.packed.take(1)[0]
	err := l.load(p, packed)
	if err == nil {
		p.packed = packed
	}
	return err
}

func (l *leaf) at(p *part, row int) (value.Value, error) {
	if p.packed != nil {
		return p.packed.At(row)
	}
	if l.fleeting {
		var once series.Packed
		if err := l.load(p, &once); err != nil {
			return value.Missing, err
		}
		return once.At(row)
	}
	if err := l.keep(p); err != nil {
		return value.Missing, err
	}
	return p.packed.At(row)
}

// An appender is Sections that can put one into the caller's memory.
type appender interface {
	AppendSection(dst []byte, i int) ([]byte, error)
}

func (l *leaf) unpack(p *part, rows []int32, a *series.Arena) (_ *series.Series, err error) {
	// A scan mostly unpacks a column once. For numbers, that needs no fresh memory.
	if source, ok := l.sections.(appender); ok && a != nil && p.packed == nil && p.section > 0 && !p.unpacked {
		if a.Scratch, err = source.AppendSection(slices.Grow(a.Scratch[:0], 1), int(p.section)); err != nil {
			return nil, err
		}
		if p.unpacked = true; series.HoldsNumbers(a.Scratch) {
			var once series.Packed
			if err := l.parse(p, a.Scratch, &once); err != nil {
				return nil, err
			}
			return once.Unpack(rows, a)
		}
		packed := &l.opener.packed.take(1)[0]
		if err := l.parse(p, bytes.Clone(a.Scratch), packed); err != nil {
			return nil, err
		}
		p.packed = packed
	}
	if p.packed == nil {
		if err := l.keep(p); err != nil {
			return nil, err
		}
	}
	return p.packed.Unpack(rows, a)
}

// A headReader parses section 0. After a failure it reads zeros.
type headReader struct {
	rest     []byte
	source   Sections
	opener   *Opener
	sections int
	failed   bool
}

func (r *headReader) number(limit int) int {
	n, size := binary.Uvarint(r.rest)
	if size <= 0 || n > uint64(limit) {
		r.rest, r.failed = nil, true
		return 0
	}
	r.rest = r.rest[size:]
	return int(n)
}

func (r *headReader) bytes(n int) []byte {
	if n > len(r.rest) {
		r.rest, r.failed = nil, true
		return nil
	}
	b := r.rest[:n]
	r.rest = r.rest[n:]
	return b
}

func (r *headReader) part() part {
	n := r.number(2 * max(maxInline, r.sections))
	if n%2 == 0 {
		return part{inline: r.bytes(n / 2)}
	}
	r.failed = r.failed || n/2 >= r.sections
	return part{section: int32(n / 2)}
}

func (r *headReader) level(l *level, depth int) {
	l.shapes, l.leftovers = r.part(), r.part()
	l.fields = r.opener.fields.take(r.number(maxFields))
	for i := range l.fields {
		f := &l.fields[i]
		name := r.bytes(r.number(len(r.rest)))
		f.name = unsafe.String(unsafe.SliceData(name), len(name)) // sections never change
		f.values = r.part()
		switch r.number(min(splitArrays, splitArrays*(maxNesting-depth))) {
		case splitDocuments:
			f.inner = &r.opener.levels.take(1)[0]
			r.level(f.inner, depth+1)
		case splitArrays:
			f.arrays = &r.opener.arrays.take(1)[0]
			f.arrays.elements = leaf{opener: r.opener, sections: r.source, rows: r.number(maxRows), meanSize: usualElement}
			f.arrays.ends = r.part()
			r.level(&f.arrays.elements.top, depth+1)
		}
	}
}
