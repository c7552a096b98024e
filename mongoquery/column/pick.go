package column

import (
	"bytes"

	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/value"
)

// A pick chooses top-level fields by name. A nil pick chooses all.
type pick struct {
	keep   func(name string) bool // nil only in a choice of none of the fields of elements
	fields []bool                 // for each field of the leaf
}

// pick prepares a choice among the fields of a leaf, which may be nil.
func (l *leaf) pick(keep func(name string) bool) *pick {
	if keep == nil {
		return nil
	}
	only := &pick{keep: keep}
	if l != nil {
		only.fields = make([]bool, len(l.top.fields))
		for i := range only.fields {
			only.fields[i] = keep(l.top.fields[i].name)
		}
	}
	return only
}

// Pick serves the batch engine. It returns the documents in the given rows, or in all if rows is
// nil, with only the top-level fields that keep accepts. A nil keep accepts all.
func (b *Batch) Pick(keep func(name string) bool, rows []int32, a *series.Arena) (*series.Series, error) {
	only := b.leaf.pick(keep)
	if rows == nil {
		rows = a.Sequence(b.size)
	}
	docs := a.Values(len(rows))
	var room []byte
	err := eachDistinct(docs, rows, func(i int) (value.Value, error) {
		doc, err := b.build(&room, int(rows[i]), len(rows)-i, only)
		return doc.Value(), err
	})
	return &series.Series{Len: len(docs), Values: docs}, err
}

// eachDistinct fills dst with what build gives for each of the rows. Repeats of a row, which an
// unwind or a join leaves, share one value.
func eachDistinct(dst []value.Value, rows []int32, build func(i int) (value.Value, error)) error {
	room := series.Room(len(rows))
	for i, row := range rows {
		if i > 0 && row == rows[i-1] {
			dst[i] = dst[i-1]
			continue
		}
		v, err := build(i)
		if err != nil {
			return err
		}
		if dst[i], room = v, room-v.Size(); room < 0 {
			return series.ErrTooLarge
		}
	}
	return nil
}

func (p *pick) filter(doc value.Doc) value.Doc {
	if p == nil {
		return doc
	}
	return series.Only(doc, p.keep)
}

// appendElements appends the chosen ones among encoded fields.
func (p *pick) appendElements(dst, elements []byte) []byte {
	if p == nil {
		return append(dst, elements...)
	}
	for len(elements) > 0 {
		name, rest, _ := bytes.Cut(elements[1:], []byte{0})
		end := len(name) + 2 + value.EncodedLength(value.Type(elements[0]), rest)
		if p.keep(string(name)) {
			dst = append(dst, elements[:end]...)
		}
		elements = elements[end:]
	}
	return dst
}
