package stage

import (
	"cmp"
	"slices"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/geo"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/internal/language/meta"
	"example.com/qshield/mongoquery/value"
)

// GeoNear is the second half of a $geoNear, after the [Match] that searches. It writes what the
// search found out into each document.
type GeoNear struct {
	distanceField []string
	locationField []string // nil unless includeLocs is given
	multiplier    float64
	near          expr.Expr
}

// Name implements Stage.
func (*GeoNear) Name() string { return "$geoNear" }

// Apply implements Transform.
func (s *GeoNear) Apply(doc value.Doc, _ *expr.Env) (value.Doc, error) {
	found := meta.Of(doc)
	doc = WithNested(doc, s.distanceField, value.Double(found.Get(meta.GeoNearDistance.String()).Double()*s.multiplier))
	if s.locationField != nil {
		doc = WithNested(doc, s.locationField, found.Get(meta.GeoNearPoint.String()))
	}
	return doc, nil
}

// Dependencies returns what both halves of the stage read, apart from the query.
func (s *GeoNear) Dependencies() expr.Needs {
	needs := expr.Dependencies(s.near)
	needs.AddPath(meta.Field + "." + meta.GeoNearDistance.String())
	if s.locationField != nil {
		needs.AddPath(meta.Field + "." + meta.GeoNearPoint.String())
	}
	return needs
}

func parseGeoNear(p parser, spec value.Value) ([]Stage, error) {
	options := spec.Doc()
	if options == nil {
		_, err := p.object(spec, errcode.ObjectExpected)
		return nil, err
	}
	if err := checkGeoNear(options); err != nil {
		return nil, err
	}
	s, search := &GeoNear{multiplier: 1}, &match.Near{Stage: true}
	var err error
	if s.near, err = expr.Parse(options.Get("near"), p.scope); err != nil {
		return nil, err
	}
	if s.distanceField, err = p.outputField(options, "distanceField", 16606); err != nil {
		return nil, err
	}
	if options.Has("includeLocs") {
		if s.locationField, err = p.outputField(options, "includeLocs", 16607); err != nil {
			return nil, err
		}
	}
	if multiplier := options.Get("distanceMultiplier"); !multiplier.IsMissing() {
		s.multiplier = multiplier.Float()
	}
	if search.Path, err = p.geoKey(options.Get("key")); err != nil {
		return nil, err
	}
	if search.Resolve, err = nearResolver(s.near, options); err != nil {
		return nil, err
	}
	query := options.Get("query")
	if !query.IsMissing() && query.Type() != value.TypeDoc {
		return nil, p.wrongType(errcode.TypeMismatch, "query", "an object", query)
	}
	filter, err := match.Parse(query.Doc(), p.scope, match.AllowQuery)
	if err != nil {
		return nil, err
	}
	filter = match.AllOf(match.NewSearch(search, single(p.name, options.With("query", value.Missing).Value()).Doc()), filter)
	return []Stage{&Match{Filter: filter}, s}, filter.CheckNear()
}

// checkGeoNear checks the options that need no parsing. As mongod does, it lets unknown ones pass.
func checkGeoNear(options value.Doc) error {
	switch {
	case options.Has("collation"):
		return errcode.New(40227, "$geoNear does not accept the 'collation' parameter. Instead, specify a collation for the entire aggregation command.")
	case options.Has("limit"):
		return errcode.New(50858, "$geoNear no longer supports the 'limit' parameter. Use a $limit stage instead.")
	case options.Has("num"):
		return errcode.New(50857, "$geoNear no longer supports the 'num' parameter. Use a $limit stage instead.")
	case options.Has("start"):
		return errcode.New(50856, "$geoNear no longer supports the 'start' argument.")
	case !options.Has("near"):
		return errcode.New(5860400, "$geoNear requires a 'near' argument")
	}
	for _, name := range []string{"maxDistance", "minDistance", "distanceMultiplier"} {
		switch v := options.Get(name); {
		case v.IsMissing():
		case !v.IsNumber():
			return errcode.New(errcode.TypeMismatch, "%s must be a number", name)
		case v.IsNaN() || v.Float() < 0:
			return errcode.New(errcode.BadValue, "%s must be nonnegative", name)
		}
	}
	return nil
}

func (p parser) outputField(options value.Doc, name string, notString errcode.Code) ([]string, error) {
	v := options.Get(name)
	if v.Type() != value.TypeString {
		return nil, p.wrongType(notString, name, "a string", v)
	}
	path, err := expr.SplitPath(v.Str())
	if len(path) >= value.MaxDepth {
		err = errcode.New(5984700, "the %s of $geoNear exceeds the limit on the length of a path", name)
	}
	return path, err
}

func (p parser) geoKey(key value.Value) (string, error) {
	switch {
	case key.IsMissing():
		return "", nil
	case key.Type() != value.TypeString:
		return "", p.wrongType(errcode.TypeMismatch, "key", "a string", key)
	case key.Str() == "":
		return "", errcode.New(errcode.BadValue, "$geoNear parameter 'key' cannot be the empty string")
	}
	path, err := expr.SplitPath(key.Str())
	if len(path) > value.MaxStoredDepth {
		err = match.PathTooLong()
	}
	return key.Str(), err
}

// nearResolver returns the function that turns the options into a $near or a $nearSphere.
func nearResolver(near expr.Expr, options value.Doc) (func(*expr.Env) (*geo.Near, error), error) {
	if needs := expr.Dependencies(near); needs.ReadsDocument() || needs.Random {
		return nil, errcode.New(5860402, "$geoNear requires a constant near argument")
	}
	operator := "$near"
	if options.Get("spherical").Truthy() {
		operator = "$nearSphere"
	}
	resolve := func(env *expr.Env) (*geo.Near, error) {
		point, err := near.Eval(env)
		if err != nil || point.Doc() == nil {
			return nil, cmp.Or(err, error(errcode.New(5860401, "$geoNear requires near argument to be a GeoJSON object or a legacy point(array)")))
		}
		return geo.ParseNear(value.NewDoc(
			value.F(operator, point), value.F("$maxDistance", options.Get("maxDistance")), value.F("$minDistance", options.Get("minDistance")),
		))
	}
	if _, constant := expr.ConstantOf(near); !constant {
		return resolve, nil
	}
	parsed, err := resolve(nil)
	return func(*expr.Env) (*geo.Near, error) { return parsed, nil }, err
}

// CheckNearFirst fails if a search by distance comes after any stage but an empty $match.
func CheckNearFirst(stages []Stage) error {
	start := slices.IndexFunc(stages, func(s Stage) bool {
		m, ok := s.(*Match)
		return !ok || !m.Filter.IsTrue()
	})
	for _, s := range stages[start+1:] {
		if m, ok := s.(*Match); ok && m.Filter.Near() != nil {
			return m.Filter.Near().Misplaced()
		}
	}
	return nil
}
