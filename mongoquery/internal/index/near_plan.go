package index

import (
	"cmp"
	"math/bits"
	"slices"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/geo"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/internal/language/meta"
	"example.com/qshield/mongoquery/value"
)

// A nearSearch is the [Search] of $near, $nearSphere and $geoNear.
type nearSearch struct {
	ix   *geospatial
	near *geo.Near
	at   int // the field that is measured
	// leading are the ranges of the fields before it. If exact is set, each holds just the keys that
	// start with its Low, which the location then follows.
	leading []Range
	exact   bool
	meta    meta.Keys
	// need asks for working memory.
	need func(bytes int) error
}

// planNear chooses, of the indexes that can serve, the one whose leading fields the filter pins down best.
func planNear(indexes []*Index, node *match.Filter, q *Query) (*Path, error) {
	search := node.Search.(*match.Near)
	near, err := search.Resolve(q.Env)
	if err != nil {
		return nil, err
	}
	path := search.Path
	if path == "" {
		if path, err = soleGeoField(indexes); err != nil {
			return nil, err
		}
	}
	if indexes, err = nearCandidates(indexes, q); err != nil {
		return nil, err
	}
	var found []*nearSearch
	for _, ix := range indexes {
		if g, ok := ix.method.(*geospatial); ok {
			found = g.appendNear(found, path, near, q)
		}
	}
	if found == nil {
		return nil, errcode.New(errcode.NoQueryExecutionPlans, "unable to find index for $geoNear query on %q", path)
	}
	best := slices.MaxFunc(found, func(a, b *nearSearch) int { return cmp.Compare(a.promise(), b.promise()) })
	if grid, flat := best.ix.space.(geo.Grid); flat && !grid.Holds(near.Center()) {
		return nil, errcode.New(16433, "point not in interval of [ %v, %v ]: %v", grid.Min, grid.Max, near.Center())
	}
	return &Path{Search: best}, nil
}

// soleGeoField returns the field of the one 2d index, or else of the one 2dsphere index.
func soleGeoField(indexes []*Index) (string, error) {
	for _, name := range []string{"2d", "2dsphere"} {
		var paths []string
		for _, ix := range indexes {
			if fields := fieldsOfKind(ix.Pattern, name); fields != 0 {
				paths = append(paths, ix.fields[bits.TrailingZeros32(uint32(fields))].path)
			}
		}
		if len(paths) > 1 {
			return "", errcode.New(errcode.IndexNotFound, "There is more than one %s index; unsure which to use for $geoNear", name)
		}
		if paths != nil {
			return paths[0], nil
		}
	}
	return "", errcode.New(errcode.IndexNotFound, "$geoNear requires a 2d or 2dsphere index, but none were found")
}

// nearCandidates returns the indexes that the query's hint leaves.
func nearCandidates(indexes []*Index, q *Query) ([]*Index, error) {
	switch {
	case q.Hint.Doc().Has(natural) || q.Sort.Has(natural):
		return nil, errcode.New(errcode.BadValue, "geoNear expression not allowed with a $natural hint or sort order")
	case !q.Min.IsEmpty() || !q.Max.IsEmpty():
		return nil, errMinMax()
	case q.Hint.Type() != value.TypeString && q.Hint.Doc().IsEmpty():
		return indexes, nil
	}
	ix, err := hintedIndex(indexes, q.Hint)
	return []*Index{ix}, err
}

// appendNear appends the index's search, if it has one. As in mongod, the filter must then limit the
// index's first field.
func (ix *geospatial) appendNear(found []*nearSearch, path string, near *geo.Near, q *Query) []*nearSearch {
	at := slices.IndexFunc(ix.fields, func(f field) bool { return f.path == path })
	sameOrder := sameDoc(ix.Collation, q.Collation)
	if at < 0 || !ix.located.has(at) || !ix.space.Serves(near) || !implies(q.Filter, ix.partial, sameOrder) {
		return found
	}
	s := &nearSearch{ix: ix, near: near, at: at, leading: []Range{{}}, exact: true, meta: q.Meta, need: q.need}
	if at > 0 {
		whole, _ := ix.scan(q.Filter, sameOrder)
		if !whole.parts[0].known && !mentions(q.Filter, ix.fields[0].path) {
			return found
		}
		scan := newScan(ix.Index, whole.parts[:at])
		s.leading, s.exact = scan.Ranges, scan.points == at
	}
	return append(found, s)
}

// mentions reports whether a filter tests a path in any way.
func mentions(filter *match.Filter, path string) bool {
	for leaf := range filter.Leaves {
		if leaf.Path == path {
			return true
		}
	}
	return false
}

func (s *nearSearch) promise() int {
	if !s.exact {
		return -1
	}
	return s.at
}

// Index implements Search.
func (s *nearSearch) Index() *Index { return s.ix.Index }

// Explain implements Search.
func (s *nearSearch) Explain() value.Doc {
	name := "GEO_NEAR_2D"
	if s.ix.space == (geo.Sphere{}) {
		name = "GEO_NEAR_2DSPHERE"
	}
	return value.NewDoc(
		value.F("stage", value.String(name)), value.F("keyPattern", s.ix.Pattern.Value()), value.F("indexName", value.String(s.ix.Name)),
	)
}
