package index

import (
	"math"

	"github.com/golang/geo/r2"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/geo"
	"example.com/qshield/mongoquery/internal/language/number"
	"example.com/qshield/mongoquery/value"
)

// The options bits, coarsestIndexedLevel and finestIndexedLevel tune mongod's keys. They change no
// answer, so they are checked and kept, and have no effect.

const sphereVersion = "2dsphereIndexVersion"

// numberOr returns a numeric option, or its default.
func numberOr(spec value.Doc, name string, otherwise float64) float64 {
	if v := spec.Get(name); !v.IsMissing() {
		return v.Float()
	}
	return otherwise
}

func gridOf(spec value.Doc) geo.Grid {
	return geo.Grid{Min: numberOr(spec, "min", -180), Max: numberOr(spec, "max", 180)}
}

// fieldsOfKind returns the fields that a key pattern marks with a string.
func fieldsOfKind(pattern value.Doc, name string) (fields FieldSet) {
	for i, v := range value.Array(pattern).All() {
		if v == value.String(name) {
			fields |= 1 << i
		}
	}
	return fields
}

func normalize2d(spec value.Doc) (value.Doc, error) {
	grid, bits := gridOf(spec), math.Trunc(numberOr(spec, "bits", 26))
	switch located, width := fieldsOfKind(spec.Get("key").Doc(), "2d"), grid.Max-grid.Min; {
	case spec.Has("collation"):
		return nil, cannotCreate("Index type '2d' does not support collation: %v", spec.Get("collation"))
	case !located.has(0):
		return nil, errcode.New(16801, "2d has to be first in index")
	case located != 1:
		return nil, errcode.New(16800, "can't have 2 geo fields")
	case math.IsNaN(bits) || bits < 1 || bits > 32:
		return nil, errcode.New(errcode.InvalidOptions, "bits for hash must be > 0 and <= 32, but %v bits were specified", bits)
	case math.IsNaN(width) || width < 0x1p-990 || math.IsInf(width, 0):
		return nil, errcode.New(errcode.InvalidOptions, "region for hash must be valid and have positive area, but [%v, %v] was specified", grid.Min, grid.Max)
	}
	for name, v := range spec.All() {
		switch name {
		case "bits":
			spec = spec.With(name, value.Int(int64(bits)))
		case "min", "max":
			spec = spec.With(name, value.Double(v.Float()))
		}
	}
	return normalizeOrdered(spec)
}

func normalize2dsphere(spec value.Doc) (value.Doc, error) {
	version, whole := int64(3), true
	if v := spec.Get(sphereVersion); !v.IsMissing() {
		version, whole = v.Whole()
	}
	switch coarsest, finest := numberOr(spec, "coarsestIndexedLevel", 2), numberOr(spec, "finestIndexedLevel", 16); {
	case !whole:
		return nil, errcode.New(errcode.BadValue, "%s must be a whole number, but is %v", sphereVersion, spec.Get(sphereVersion))
	case version < 1 || version > 3:
		return nil, cannotCreate("unsupported geo index version { %s : %d }, only support versions: [1,2,3]", sphereVersion, version)
	case coarsest < 0:
		return nil, errcode.New(16747, "coarsestIndexedLevel must be >= 0")
	case finest > 30:
		return nil, errcode.New(16748, "finestIndexedLevel must be <= 30")
	case finest < coarsest:
		return nil, errcode.New(16749, "finestIndexedLevel must be >= coarsestIndexedLevel")
	}
	return normalizeOrdered(spec.With(sphereVersion, value.Int(version)))
}

func load2d(ix *Index) (method, error) {
	return &geospatial{Index: ix, space: gridOf(ix.Spec), located: 1}, nil
}

func load2dsphere(ix *Index) (method, error) {
	dense := number.Clamp(ix.Spec.Get(sphereVersion)) == 1
	return &geospatial{Index: ix, space: geo.Sphere{}, located: fieldsOfKind(ix.Pattern, "2dsphere"), dense: dense}, nil
}

// locations returns what a geospatial field holds for a document. It reports whether that is
// anything but one point, which a search measures exactly as it would the document.
func (ix *geospatial) locations(doc value.Doc, path string) (keys []value.Value, several bool, err error) {
	values := appendAt(nil, doc.Value(), path)
	var found []location
	if grid, flat := ix.space.(geo.Grid); flat {
		found, several, err = flatLocations(grid, values)
	} else if found, err = sphereLocations(values, ix.dense); err != nil {
		err = errcode.New(errcode.GeoKeysNotExtracted, "Can't extract geo keys: %v  %v", doc, err)
	}
	for _, l := range found {
		keys, several = append(keys, l.value()), several || !l.cell.IsLeaf()
	}
	return keys, several || len(keys) > 1, err
}

func sphereLocations(values []value.Value, dense bool) (found []location, err error) {
	isBlank := func(v value.Value) bool { return v.IsNullish() || v.Doc() != nil && v.Doc().IsEmpty() }
	if !dense && all(values, isBlank) {
		return nil, nil
	}
	add := func(v value.Value) error {
		g, err := geo.Parse(v)
		if err != nil {
			return err
		}
		cells, err := geo.Sphere{}.Cells(g)
		for _, cell := range cells {
			found = append(found, location{cell, g.Coordinates()})
		}
		return err
	}
	for _, v := range values {
		if err := add(v); err != nil {
			return nil, err
		}
		for _, element := range v.Array().All() {
			if element.Doc() != nil {
				_ = add(element) // a filter tests what follows a pair's coordinates too, if that is a geometry
			}
		}
	}
	return found, nil
}

// flatLocations takes each value as a pair, or else as a list of pairs, and reports whether it met a list.
func flatLocations(grid geo.Grid, values []value.Value) (found []location, listed bool, err error) {
	for _, v := range values {
		pairs := []value.Value{v}
		if _, first := v.Doc().First(); !first.IsNumber() {
			pairs, listed = value.Array(v.Doc()).Values(), listed || !first.IsMissing()
		}
		for _, pair := range pairs {
			fields := pair.Doc().Fields()
			_, x := fields.Next()
			_, y := fields.Next()
			switch {
			case pair.Doc() == nil:
				return nil, false, errcode.New(16804, "location object expected, location array not in correct format")
			case x.IsMissing():
				continue
			case y.IsMissing():
				return nil, false, errcode.New(13068, "geo field only has 1 element: %v", pair)
			case !x.IsNumber() || !y.IsNumber():
				return nil, false, errcode.New(13026, "geo values must be 'legacy coordinate pairs' for 2d indexes: %v", pair)
			}
			at := r2.Point{X: x.Float(), Y: y.Float()}
			if !grid.Holds(at) {
				return nil, false, errcode.New(13027, "point not in interval of [ %v, %v ]: %v", grid.Min, grid.Max, pair)
			}
			found = append(found, location{grid.Leaf(at), at})
		}
	}
	return found, listed, nil
}
