package match

import (
	"slices"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/geo"
	"example.com/qshield/mongoquery/internal/language/meta"
	"example.com/qshield/mongoquery/value"
)

// regionTest returns the parser of $geoWithin or $geoIntersects.
func regionTest(op Op) operatorParser {
	return func(p parser, path string, v value.Value) (*Filter, error) {
		const growth = 12 // from a position in BSON to its point, its edge and their indexes
		if err := p.scope.Spend(growth * v.Size()); err != nil {
			return nil, err
		}
		region, err := geo.ParseRegion(v, op == GeoWithin)
		return &Filter{Op: op, Path: path, Value: v, Region: region}, err
	}
}

func (m *matcher) inRegion(region *geo.Region, v value.Value) (ok bool) {
	if m.err == nil && region.IsLarge() && m.env != nil && m.env.Interrupt != nil {
		m.err = m.env.Interrupt()
	}
	if m.err == nil {
		ok, m.err = region.Matches(v)
	}
	return ok
}

// holdsGeometry reports whether a value, or an element of it, is a geometry.
func holdsGeometry(v value.Value) bool {
	return slices.ContainsFunc(append(v.Array().Values(), v), func(v value.Value) bool {
		_, err := geo.Parse(v)
		return err == nil
	})
}

// A Near is the [IndexSearch] of $near, $nearSphere and the stage $geoNear. It yields documents in
// the order of their distance.
type Near struct {
	// Path is empty if the search is on whichever field has the collection's one geospatial index.
	Path string
	// Stage says that this is a $geoNear.
	Stage bool
	// Resolve returns the point and the range. Those of a $geoNear may depend on variables.
	Resolve func(*expr.Env) (*geo.Near, error)
}

// Operator implements IndexSearch.
func (*Near) Operator() string { return "$near" }

// Provides implements IndexSearch.
func (*Near) Provides() meta.Keys { return meta.GeoNearDistance | meta.GeoNearPoint }

// Matches implements IndexSearch. The index has tested the distance.
func (*Near) Matches(value.Doc) bool { return true }

// Misplaced implements IndexSearch.
func (n *Near) Misplaced() error {
	if n.Stage {
		return errcode.New(errcode.GeoNearNotFirst, "$geoNear is only valid as the first stage in a pipeline")
	}
	return errcode.New(errcode.NearNotAllowedHere, "$geoNear, $near, and $nearSphere are not allowed in this context")
}

// Near returns the filter's search by distance, or nil.
func (f *Filter) Near() *Near {
	for _, c := range f.Conjuncts() {
		if n, ok := c.Search.(*Near); ok {
			return n
		}
	}
	return nil
}

// startsWithNear reports whether a document of operators is a $near with its options.
func startsWithNear(operators value.Doc) bool {
	name, v := operators.First()
	return geo.IsNear(name) && v.Doc() != nil
}

func (p parser) near(path string, operators value.Doc) (*Filter, error) {
	search := &Near{Path: path}
	if p.allowed&AllowNear == 0 {
		return nil, search.Misplaced()
	}
	parsed, err := geo.ParseNear(operators)
	if err != nil {
		return nil, err
	}
	if p.nested {
		return nil, errNearNotAtTop()
	}
	search.Resolve = func(*expr.Env) (*geo.Near, error) { return parsed, nil }
	return NewSearch(search, single(path, operators.Value())), nil
}

func errNearNotAtTop() error { return badValue("geo $near must be top-level expr") }

// CheckNear fails unless a filter that searches by distance does so once, as one of the conditions
// that must all hold, and has no other search.
func (f *Filter) CheckNear() error {
	searches := f.Searches()
	nears := slices.DeleteFunc(slices.Clone(searches), func(node *Filter) bool { return node.Near() == nil })
	switch {
	case len(nears) == 0:
		return nil
	case len(nears) > 1:
		return badValue("Too many geoNear expressions")
	case f.Near() == nil:
		return errNearNotAtTop()
	case len(searches) > 1:
		return badValue("text and geoNear not allowed in same query")
	}
	return nil
}
