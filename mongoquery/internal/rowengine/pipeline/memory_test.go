package pipeline

import (
	"bytes"
	"encoding/binary"
	"slices"

	"example.com/qshield/mongoquery/column"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/batchengine/sample"
	"example.com/qshield/mongoquery/internal/language/collation"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/internal/language/stage"
	"example.com/qshield/mongoquery/internal/rowengine/spill"
	"example.com/qshield/mongoquery/value"
)

// memory is a Catalog of one database.
type memory struct {
	collections map[string]*collection
	views       map[string]*View
	scratch     spill.Scratch
}

func newMemory() *memory {
	return &memory{collections: map[string]*collection{}, views: map[string]*View{}, scratch: &blocks{}}
}

func (m *memory) collection(name string) *collection {
	if m.collections[name] == nil {
		m.collections[name] = &collection{}
	}
	return m.collections[name]
}

func (m *memory) Open(ns stage.Namespace) (Source, error)   { return m.collection(ns.Collection), nil }
func (m *memory) Target(ns stage.Namespace) (Target, error) { return m.collection(ns.Collection), nil }
func (m *memory) View(ns stage.Namespace) (*View, error)    { return m.views[ns.Collection], nil }
func (m *memory) Scratch() spill.Scratch                    { return m.scratch }

func (m *memory) Supply(ns stage.Namespace, name string, _ value.Doc) (Stream, error) {
	return only(value.NewDoc(value.F("stage", value.String(name)), value.F("ns", value.String(ns.String())))), nil
}

func (m *memory) Replace(ns stage.Namespace, in Stream) error {
	docs, err := readAll(in)
	if err == nil {
		m.collection(ns.Collection).docs = docs
	}
	return err
}

func readAll(in Stream) (docs []value.Doc, err error) {
	for {
		doc, err := in.Next()
		if doc == nil || err != nil {
			return docs, err
		}
		docs = append(docs, doc)
	}
}

// blocks is a Scratch in memory.
type blocks [][]byte

func (b *blocks) Put(block []byte) ([]byte, error) {
	*b = append(*b, bytes.Clone(block))
	return binary.AppendUvarint(nil, uint64(len(*b)-1)), nil
}

func (b *blocks) Get(handle []byte) ([]byte, error) {
	i, _ := binary.Uvarint(handle)
	return (*b)[i], nil
}

// A collection always scans, but claims an index on the paths in indexed. It gives no field that a
// Request leaves out, so a wrong list of fields shows in the answer.
type collection struct {
	docs    []value.Doc
	indexed []string
	finds   int
}

func (c *collection) Count() (int64, bool) { return int64(len(c.docs)), true }

func (c *collection) Estimate(q *Request) (Access, error) {
	for _, f := range q.Filter.Conjuncts() {
		if f.Op == match.Eq && slices.Contains(c.indexed, f.Path) {
			return Access{Index: f.Path, Keys: value.NewDoc(value.F(f.Path, value.Int32(1))), Rows: 1}, nil
		}
	}
	return Access{Rows: int64(len(c.docs))}, nil
}

func (c *collection) Find(q *Request) (Stream, bool, error) {
	c.finds++
	docs := c.docs
	return produce(func() (value.Doc, error) {
		for len(docs) > 0 {
			doc := docs[0]
			docs = docs[1:]
			if ok, err := q.Filter.Matches(doc, q.Env); ok || err != nil {
				return pruned(doc, q.Fields), err
			}
		}
		return nil, nil
	}), false, nil
}

func pruned(doc value.Doc, fields []string) value.Doc {
	if fields == nil {
		return doc
	}
	var b value.Builder
	for name, v := range doc.All() {
		if slices.Contains(fields, name) {
			b.Add(name, v)
		}
	}
	return b.Doc()
}

func (c *collection) Leaves() column.Leaves { return &leaves{c.docs} }

type leaves struct{ docs []value.Doc }

func (l *leaves) Next() (column.Leaf, error) {
	if len(l.docs) == 0 {
		return nil, nil
	}
	n := min(len(l.docs), 16)
	next := leaf(l.docs[:n])
	l.docs = l.docs[n:]
	return next, nil
}

type leaf []value.Doc

func (leaf) Summary() []byte { return nil }

func (l leaf) Open() (*column.Batch, error) { return column.FromDocs(sample.IDs(len(l)), l), nil }

func (c *collection) Unique(fields []string, _ *collation.Collation) bool {
	return slices.Equal(fields, c.indexed)
}

func (c *collection) Insert(doc value.Doc) error {
	if !doc.Has("_id") {
		doc = doc.With("_id", value.String("new"))
	}
	if slices.ContainsFunc(c.docs, func(old value.Doc) bool { return value.Equal(old.Get("_id"), doc.Get("_id"), nil) }) {
		return errcode.New(errcode.DuplicateKey, "duplicate _id")
	}
	c.docs = append(slices.Clip(c.docs), doc)
	return nil
}

func (c *collection) Update(q *Request, change func(value.Doc) (value.Doc, error)) (bool, error) {
	for i, doc := range c.docs {
		ok, err := q.Filter.Matches(doc, q.Env)
		if ok {
			if doc, err = change(doc); err == nil {
				c.docs = slices.Clone(c.docs)
				c.docs[i] = doc
			}
		}
		if ok || err != nil {
			return ok, err
		}
	}
	return false, nil
}
