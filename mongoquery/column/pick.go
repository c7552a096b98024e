package column

import (
	"bytes"

	"example.com/qshield/mongoquery/internal/series"
	"example.com/qshield/mongoquery/value"
)

// A pick chooses top-level fields by name. A nil pick chooses all.
type pick struct {
	keep   func(name string) bool
	fields []bool // for each field of the leaf
}

// Pick serves the batch engine. It returns the documents in the given rows, or in all if rows is
// nil, with only the top-level fields that keep accepts. A nil keep accepts all.
func (b *Batch) Pick(keep func(name string) bool, rows []int32, a *series.Arena) (*series.Series, error) {
	var only *pick
	if keep != nil {
		only = &pick{keep: keep}
		for i := 0; b.leaf != nil && i < len(b.leaf.top.fields); i++ {
			only.fields = append(only.fields, keep(string(b.leaf.top.fields[i].name)))
		}
	}
	if rows == nil {
		rows = a.Sequence(b.size)
	}
	docs := a.Values(len(rows))
	var room []byte
	for i, row := range rows {
		doc, err := b.build(&room, int(row), len(rows)-i, only)
		if err != nil {
			return nil, err
		}
		docs[i] = doc.Value()
	}
	return &series.Series{Len: len(docs), Values: docs}, nil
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
