package index

import (
	"bytes"
	"slices"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/value"
)

const natural = "$natural"

// forcedPath returns the path that a hint, min, max or a $natural sort demands, or nil.
func forcedPath(indexes []*Index, q *Query) (*Path, error) {
	hint := q.Hint
	if name, v := hint.Doc().First(); name == "$hint" {
		hint = v
	}
	hinted := hint.Type() == value.TypeString || !hint.Doc().IsEmpty()
	bounded := !q.Min.IsEmpty() || !q.Max.IsEmpty()
	switch {
	case bounded && !q.Min.IsEmpty() && !q.Max.IsEmpty() && !sameNames(q.Min, q.Max):
		return nil, errcode.New(51176, "min and max must have the same field names")
	case hint.Doc().Has(natural) || q.Sort.Has(natural):
		return naturalPath(hint, hinted, bounded, q.Sort)
	case bounded && !hinted:
		return nil, errMinMaxWithoutHint()
	case !hinted:
		return nil, nil
	}
	ix, err := hintedIndex(indexes, hint)
	if err != nil {
		return nil, err
	}
	p, err := ix.method.hinted(q)
	if err == nil {
		p.Forced = true
	}
	return p, err
}

func errMinMaxWithoutHint() error {
	return errcode.New(51173, "When using min()/max() a hint of which index to use must be provided")
}

func naturalPath(hint value.Value, hinted, bounded bool, sort value.Doc) (*Path, error) {
	byHint, bySort := hint.Doc().Get(natural), sort.Get(natural)
	backward := func(v value.Value) bool { return v.IsNumber() && v.Float() < 0 }
	switch {
	case hinted && byHint.IsMissing():
		return nil, errcode.New(errcode.BadValue, "index hint not allowed with $natural sort order")
	case hint.Doc().Len() > 1:
		return nil, errcode.New(errcode.BadValue, "Cannot include $natural in compound hint: %v", hint)
	case hinted && !bySort.IsMissing() && backward(byHint) != backward(bySort):
		return nil, errcode.New(errcode.BadValue, "$natural hint must be in the same direction as $natural sort order")
	case bounded:
		return nil, errcode.New(errcode.NoQueryExecutionPlans, "min and max are incompatible with $natural")
	}
	return &Path{Backward: backward(byHint) || backward(bySort), Sorted: !bySort.IsMissing(), Forced: true}, nil
}

// Named reports whether v is the index's name or its key pattern.
func (ix *Index) Named(v value.Value) bool {
	if ix.IsInternal() {
		return false
	}
	if v.Type() == value.TypeString {
		return ix.Name == v.Str()
	}
	return sameDoc(ix.Pattern, v.Doc())
}

func hintedIndex(indexes []*Index, hint value.Value) (*Index, error) {
	var found *Index
	for _, ix := range indexes {
		switch {
		case ix.Hidden || !ix.Named(hint):
		case found != nil:
			return nil, errcode.New(errcode.IndexNotFound, "Hint matched multiple indexes, must hint by index name. Matched: %s and %s", found.Name, ix.Name)
		default:
			found = ix
		}
	}
	if found == nil {
		return nil, errcode.New(errcode.BadValue, "hint provided does not correspond to an existing index")
	}
	return found, nil
}

// wildcardFallback serves the filters that mongod can answer from a hinted wildcard index and that
// have no single scan here: $or, array positions, and {$ne: null} where there are no arrays. Each
// matching document is in the index, so reading the collection gives the same answer.
func (ix *Index) wildcardFallback(filter *match.Filter, sameOrder bool) (*Path, error) {
	var served func(f *match.Filter) bool
	served = func(f *match.Filter) bool {
		switch {
		case f.Op == match.And:
			return slices.ContainsFunc(f.Children, served)
		case f.Op == match.Or:
			return len(f.Children) > 0 && all(f.Children, served)
		case f.Op == match.Not:
			inner := f.Children[0]
			return ix.Multikey == 0 && inner.Op.HasPath() && ix.wildcard.covers(inner.Path) && accepts(inner, value.Missing)
		case hasPosition(f.Path):
			return ix.wildcard.covers(f.Path) && !accepts(f, value.Missing)
		}
		return len(ix.wildcardScans(conditions(nil, "", f), sameOrder)) > 0
	}
	if filter.IsTrue() || !served(filter) || !implies(filter, ix.partial, sameOrder) {
		return nil, errcode.New(errcode.NoQueryExecutionPlans, "the hinted wildcard index %s cannot answer this query", ix.Name)
	}
	return &Path{Forced: true}, nil
}

// between returns the scan from the key low up to, and without, the key high. Either may be empty.
func (ix *Index) between(low, high value.Doc, sameOrder bool) (*Scan, error) {
	var edges [2][]byte
	for i, edge := range []value.Doc{low, high} {
		if edge.IsEmpty() {
			continue
		}
		values := value.Array(edge).Values()
		if ix.wildcard != nil || !sameNames(edge, ix.Pattern) || !sameOrder && slices.ContainsFunc(values, holdsText) {
			return nil, errMinMax()
		}
		edges[i] = ix.appendKey(nil, values)
	}
	if edges[1] != nil && bytes.Compare(edges[0], edges[1]) >= 0 {
		return nil, errcode.New(51175, "The value provided for min() does not come before the value provided for max() in the hinted index")
	}
	return &Scan{Index: ix, Ranges: []Range{{edges[0], edges[1]}}, parts: ix.parts(nil, sameOrder, "")}, nil
}

func errMinMax() error {
	return errcode.New(51174, "The index chosen is not compatible with min/max")
}

func sameNames(a, b value.Doc) bool {
	others := b.Fields()
	for name := range a.All() {
		if other, _ := others.Next(); other != name {
			return false
		}
	}
	return a.Len() == b.Len()
}
