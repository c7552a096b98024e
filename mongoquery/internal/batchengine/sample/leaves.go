package sample

import (
	"example.com/qshield/mongoquery/column"
	"example.com/qshield/mongoquery/value"
)

// Sections is a leaf in the clear.
type Sections [][]byte

// Len counts the sections.
func (s Sections) Len() int { return len(s) }

// Section returns one section.
func (s Sections) Section(i int) ([]byte, error) { return s[i], nil }

// AppendSection appends one section to dst.
func (s Sections) AppendSection(dst []byte, i int) ([]byte, error) { return append(dst, s[i]...), nil }

// IDs returns n ascending record numbers with gaps between them.
func IDs(n int) []uint64 {
	ids := make([]uint64, n)
	for i := range ids {
		ids[i] = uint64(3*i + 3)
	}
	return ids
}

type leaf struct {
	sections Sections
	summary  []byte
}

func (l leaf) Summary() []byte { return l.summary }

func (l leaf) Open() (*column.Batch, error) { return column.Open(l.sections) }

// Encode cuts documents into leaves, each of as many as fit says.
func Encode(docs []value.Doc, fit func([]value.Doc) int) []column.Leaf {
	var list []column.Leaf
	for ids := IDs(len(docs)); len(docs) > 0; {
		n := fit(docs)
		sections, summary := column.Encode(ids[:n], docs[:n])
		list, ids, docs = append(list, leaf{sections, summary}), ids[n:], docs[n:]
	}
	return list
}

type leaves struct{ rest []column.Leaf }

// Leaves yields the leaves of a list.
func Leaves(list []column.Leaf) column.Leaves { return &leaves{list} }

func (l *leaves) Next() (next column.Leaf, _ error) {
	if len(l.rest) > 0 {
		next, l.rest = l.rest[0], l.rest[1:]
	}
	return next, nil
}
