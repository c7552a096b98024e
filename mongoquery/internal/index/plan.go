package index

import (
	"cmp"
	"slices"

	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/internal/language/meta"
	"example.com/qshield/mongoquery/value"
)

// A Query is what a reader wants of a collection.
type Query struct {
	Filter    *match.Filter
	Collation value.Doc // of the filter and the sort; nil for binary order
	Sort      value.Doc
	Hint      value.Value
	Min, Max  value.Doc
	// Meta is the metadata that the reader wants beside each document.
	Meta meta.Keys
	// Env has the variables that a search may read.
	Env *expr.Env
	// HiddenFields are the paths that the user may not see, and Masked the indexes that read one. A
	// search may take candidates from such an index, if it judges each by what the user sees of it.
	HiddenFields []string
	Masked       []*Index
	// SearchIndexes are all of the collection's, masked or not.
	SearchIndexes []*Index
}

// A Path is one way to reach every document that may match.
type Path struct {
	// Search, which may be nil, and then the Scans are read one after another. With neither, the
	// collection itself is read.
	Search Search
	Scans  []*Scan
	// Filter, if not nil, takes the place of the query's as the test of what the path finds.
	Filter *match.Filter
	// Backward reverses the reading of the collection itself.
	Backward bool
	// Sorted says that the documents come in the order of the query's sort.
	Sorted bool
	// Exact says that the path is one scan, each of whose keys stands for another document that matches.
	Exact bool
	// Forced says that the query asked for this path, so no other will do.
	Forced bool
}

// Index returns the first index that the path reads, or nil.
func (p *Path) Index() *Index {
	switch {
	case p.Search != nil:
		return p.Search.Index()
	case len(p.Scans) > 0:
		return p.Scans[0].Index
	}
	return nil
}

// IsSingle reports whether the path finds one document at most.
func (p *Path) IsSingle() bool { return p.Search == nil && len(p.Scans) == 1 && p.Scans[0].isSingle() }

// IsLookup reports whether each of the path's scans starts from exact values.
func (p *Path) IsLookup() bool {
	return len(p.Scans) > 0 && all(p.Scans, func(s *Scan) bool { return s.strength() > 1 })
}

// Narrows reports whether the path leaves out part of the collection.
func (p *Path) Narrows() bool { return len(p.Scans) > 0 && all(p.Scans, (*Scan).narrows) }

// MayRepeat reports whether the path can meet one document twice.
func (p *Path) MayRepeat() bool {
	return len(p.Scans) > 1 || p.Search != nil && len(p.Scans) > 0 || slices.ContainsFunc(p.Scans, (*Scan).mayRepeat)
}

// promise ranks a path by its weakest scan, and then by whether it saves a sort.
func (p *Path) promise() int {
	rank := 2 * slices.MinFunc(p.Scans, byStrength).strength()
	if p.Sorted {
		rank++
	}
	return rank
}

func byStrength(a, b *Scan) int { return cmp.Compare(a.strength(), b.strength()) }

// Explain describes the path as MongoDB's stages.
func (p *Path) Explain() value.Doc {
	stage := func(name string, f value.Field) value.Doc {
		return value.NewDoc(value.F("stage", value.String(name)), f)
	}
	var inputs []value.Value
	if p.Search != nil {
		inputs = append(inputs, p.Search.Explain().Value())
	}
	for _, s := range p.Scans {
		inputs = append(inputs, s.Explain().Value())
	}
	switch {
	case len(inputs) == 0:
		return stage("COLLSCAN", value.F("direction", direction(p.Backward)))
	case len(p.Scans) == 0:
		return inputs[0].Doc()
	case len(inputs) > 1:
		inputs[0] = stage("OR", value.F("inputStages", value.NewArray(inputs...).Value())).Value()
	}
	return stage("FETCH", value.F("inputStage", inputs[0]))
}

// Plan returns the paths through indexes that serve a query, the most promising first, or the one
// path that the query forces. It looks at no data but each index's Multikey.
func Plan(indexes []*Index, q *Query) ([]*Path, error) {
	if nodes := q.Filter.Searches(); nodes != nil {
		p, err := searchPath(indexes, nodes[0], q)
		return []*Path{p}, err
	}
	if forced, err := forcedPath(indexes, q); forced != nil || err != nil {
		return []*Path{forced}, err
	}
	var paths []*Path
	cost := planCost{env: q.Env}
	for _, s := range cost.scans(indexes, q.Filter, q.Collation) {
		if p := s.path(q); p.Sorted || s.narrows() {
			paths = append(paths, p)
		}
	}
	for _, clause := range q.Filter.Conjuncts() {
		if p := cost.unionPath(indexes, clause, q.Collation); p != nil {
			paths = append(paths, p)
		}
	}
	slices.SortStableFunc(paths, func(a, b *Path) int { return cmp.Compare(b.promise(), a.promise()) })
	return paths, cost.err
}

func (s *Scan) path(q *Query) *Path {
	sameOrder := sameDoc(s.Index.Collation, q.Collation)
	return &Path{Scans: []*Scan{s}, Sorted: sameOrder && s.arrange(q.Sort), Exact: len(q.Filter.Conjuncts()) <= maxConditions && s.isExact(q.Filter, sameOrder)}
}

// A planCost is the memory of the scans that planning has made. After an error it makes no more.
type planCost struct {
	env   *expr.Env // may be nil
	bytes int
	err   error
}

func (c *planCost) count(scans []*Scan) []*Scan {
	size := 0
	for _, s := range scans {
		size += s.size()
	}
	if c.bytes += size; c.env != nil {
		c.err = cmp.Or(c.env.Step(size), c.env.Need(c.bytes))
	}
	return scans
}

// unionPath serves an $or with a scan for each of its clauses, or returns nil.
func (c *planCost) unionPath(indexes []*Index, or *match.Filter, collation value.Doc) *Path {
	if or.Op != match.Or || len(or.Children) == 0 {
		return nil
	}
	p := &Path{}
	for _, clause := range or.Children {
		useful := slices.DeleteFunc(c.scans(indexes, clause, collation), func(s *Scan) bool { return !s.narrows() })
		if len(useful) == 0 {
			return nil
		}
		p.Scans = append(p.Scans, slices.MaxFunc(useful, byStrength))
	}
	return p
}

// scans returns the scans that are sure to meet every document that matches.
func (c *planCost) scans(indexes []*Index, filter *match.Filter, collation value.Doc) []*Scan {
	var found []*Scan
	for _, ix := range indexes {
		if sameOrder := sameDoc(ix.Collation, collation); c.err == nil && !ix.Hidden && implies(filter, ix.partial, sameOrder) {
			found = append(found, c.count(ix.method.scans(filter, sameOrder))...)
		}
	}
	return found
}

// parts limits each field of the index. A wildcard field stands for wildPath, or for every path if
// that is empty.
func (ix *Index) parts(list []condition, sameOrder bool, wildPath string) []part {
	parts := make([]part, 0, len(ix.fields))
	for i, f := range ix.fields {
		if f.wild {
			name := limit{known: wildPath != "", intervals: []interval{point(value.String(wildPath))}}
			parts = append(parts, part{field: field{path: pathField}, limit: name})
			f.path = cmp.Or(wildPath, f.path)
		}
		lr := limiter{order: order{ix.Collator}, field: f, multikey: ix.Multikey.has(i), sameOrder: sameOrder}
		parts = append(parts, part{field: f, limit: lr.limit(list), multikey: lr.multikey, collator: ix.Collator})
	}
	return parts
}

// manyScans is how many scans a wildcard index proposes before it keeps to one for each path.
const manyScans = 4

// wildcardScans returns a scan for each covered path that the conditions limit, and one on the
// leading fields of a compound index.
func (ix *Index) wildcardScans(list []condition, sameOrder bool) []*Scan {
	at := slices.IndexFunc(ix.fields, func(f field) bool { return f.wild })
	var found []*Scan
	for i, c := range list {
		repeated := slices.ContainsFunc(list[:i], func(earlier condition) bool { return earlier.path == c.path && len(found) >= manyScans })
		if c.path == "" || hasPosition(c.path) || !ix.wildcard.covers(c.path) || repeated {
			continue
		}
		parts := ix.parts(list, sameOrder, c.path)
		exists := !parts[at+1].known && slices.ContainsFunc(c.tests, func(f *match.Filter) bool {
			return f.Op == match.Exists || f.Op == match.Type
		})
		if exists {
			parts[at].intervals = append(parts[at].intervals, startingWith(c.path+"."))
		} else if !parts[at+1].known {
			continue
		}
		s := newScan(ix, parts)
		if s.spread = exists; s.used > at && (exists || s.used > at+1) {
			found = append(found, s)
		}
	}
	if s := newScan(ix, ix.parts(list, sameOrder, "")); s.used > 0 {
		s.spread = true
		found = append(found, s)
	}
	return found
}
