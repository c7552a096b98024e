package read

import (
	"slices"

	"example.com/qshield/enclave/internal/command/monitor"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/enclave/internal/database/catalog"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/column"
	"example.com/qshield/mongoquery/value"
)

// IsProfile reports whether a name is that of the user's own profile, which no grant governs.
func IsProfile(ns database.Namespace) bool { return ns.Collection == catalog.Profile }

// Lookup returns the definition of a collection or a view, or nil if there is none.
func (k *Catalog) Lookup(ns database.Namespace) (*database.Info, error) {
	if IsProfile(ns) {
		return &database.Info{Namespace: ns}, nil
	}
	return k.DB.Lookup(ns)
}

// A profile is system.profile as a [mongoquery.Source]. Its entries stay sealed until a query reads them.
type profile struct {
	catalog *Catalog
	entries []monitor.Sealed
}

// Find implements mongoquery.Source.
func (p profile) Find(r *mongoquery.Request) (mongoquery.Stream, bool, error) {
	p.entries = slices.Clone(p.entries)
	if mongoquery.IntArgument(r.Hint.Doc().Get("$natural")) < 0 {
		slices.Reverse(p.entries)
	}
	return &profileStream{p, r.Filter, r.Env}, false, nil
}

// Estimate implements mongoquery.Source.
func (p profile) Estimate(*mongoquery.Request) (mongoquery.Access, error) {
	return mongoquery.Access{Rows: int64(len(p.entries))}, nil
}

// Count implements mongoquery.Source. Entries from before a rotation do not open, so it is not exact.
func (p profile) Count() (rows int64, exact bool) { return int64(len(p.entries)), false }

// Leaves implements mongoquery.Source.
func (p profile) Leaves() column.Leaves { return &profileLeaves{profileStream{profile: p}} }

type profileStream struct {
	profile
	filter *mongoquery.Filter
	env    *mongoquery.Env
}

// Next returns nil at the end.
func (s *profileStream) Next() (value.Doc, error) {
	for len(s.entries) > 0 {
		doc, err := s.entries[0].Open(s.catalog.keys)
		passes := false
		if s.entries = s.entries[1:]; doc != nil && err == nil {
			passes, err = s.filter.Matches(doc, s.env)
		}
		if passes || err != nil {
			return doc, err
		}
	}
	return nil, nil
}

// Close drops what is left.
func (s *profileStream) Close() { s.entries = nil }

// profileLeaves yields all entries as one leaf.
type profileLeaves struct{ stream profileStream }

// Next returns nil at the end.
func (l *profileLeaves) Next() (column.Leaf, error) {
	var leaf openLeaf
	for {
		doc, err := l.stream.Next()
		switch {
		case err != nil || doc == nil && leaf.docs == nil:
			return nil, err
		case doc == nil:
			return leaf, nil
		}
		leaf.ids, leaf.docs = append(leaf.ids, uint64(len(leaf.ids)+1)), append(leaf.docs, doc)
	}
}

// An openLeaf is a [column.Leaf] of documents in memory.
type openLeaf struct {
	ids  []uint64
	docs []value.Doc
}

// Summary rules nothing out.
func (openLeaf) Summary() []byte { return nil }

// Open returns the rows.
func (l openLeaf) Open() (*column.Batch, error) { return column.FromDocs(l.ids, l.docs), nil }
