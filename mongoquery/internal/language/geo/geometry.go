// Package geo reads geometries and relates them, by MongoDB's rules.
//
// A document holds a [Geometry]: a GeoJSON object or a legacy pair of coordinates. A query gives a
// [Region] that a geometry must lie in or meet, or a [Near] point to measure from. GeoJSON lives on
// a sphere, and its edges are arcs of great circles. $box, $center and $polygon live on a plane,
// and hold only points. A [Space] cuts either surface into the cells that an index stores.
package geo

import (
	"math"

	"github.com/golang/geo/r2"
	"github.com/golang/geo/s2"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// A Geometry is a single point, or any number of points, lines and polygons on the sphere.
type Geometry struct {
	// at is the single point as it was written, if parts is nil. A legacy pair need not be on the sphere.
	at     r2.Point
	legacy bool
	*parts
}

// parts are the pieces of a geometry that is not a single point.
type parts struct {
	points   []s2.Point
	lines    []s2.Polyline
	polygons []*s2.Polygon
	// oriented marks a polygon whose inside is to the left of its edges, and may exceed a hemisphere.
	oriented bool
	// vertices and edgePairs count the work of reading the geometry.
	vertices, edgePairs int
}

func invalid(format string, args ...any) error {
	return errcode.New(errcode.BadValue, format, args...)
}

// Parse reads the geometry in a field of a document.
func Parse(v value.Value) (Geometry, error) {
	switch {
	case v.Doc() == nil:
		return Geometry{}, invalid("geo element must be an array or object: %v", v)
	case isLegacy(v):
		at, err := parsePair(v, true)
		return Geometry{at: at, legacy: true}, err
	}
	return parseGeoJSON(v.Doc())
}

// IsPoint reports whether the geometry is a single point.
func (g Geometry) IsPoint() bool { return g.parts == nil }

// Coordinates returns those of a single point, and zeros for any other geometry.
func (g Geometry) Coordinates() r2.Point { return g.at }

// onSphere reports whether a stored geometry has a place on the sphere. An oriented polygon is for
// queries only.
func (g Geometry) onSphere() bool {
	if g.IsPoint() {
		return isLngLat(g.at)
	}
	return !g.oriented
}

// pieces returns the geometry's parts, where a single point is one of them. It must be on the sphere.
func (g Geometry) pieces() *parts {
	if g.IsPoint() {
		return &parts{points: []s2.Point{toSphere(g.at)}}
	}
	return g.parts
}

func (p *parts) bound() s2.Rect {
	bound := s2.EmptyRect()
	for _, point := range p.points {
		bound = bound.Union(point.RectBound())
	}
	for _, line := range p.lines {
		bound = bound.Union(line.RectBound())
	}
	for _, polygon := range p.polygons {
		bound = bound.Union(polygon.RectBound())
	}
	return bound
}

// isLegacy reports whether an array or a document is meant as a pair of coordinates, not as GeoJSON.
func isLegacy(v value.Value) bool {
	_, first := v.Doc().First()
	return v.Type() == value.TypeArray || first.IsNumber()
}

// parsePair reads the first two values of an array or a document, whatever their names.
func parsePair(v value.Value, allowMore bool) (r2.Point, error) {
	if v.Doc() == nil {
		return r2.Point{}, invalid("Point must be an array or object")
	}
	fields := v.Doc().Fields()
	_, x := fields.Next()
	_, y := fields.Next()
	if !x.IsNumber() || !y.IsNumber() {
		return r2.Point{}, invalid("Point must only contain numeric elements")
	}
	if _, third := fields.Next(); !allowMore && !third.IsMissing() {
		return r2.Point{}, invalid("Point must only contain two numeric elements")
	}
	p := r2.Point{X: x.Float(), Y: y.Float()}
	if !isFinite(p.X) || !isFinite(p.Y) {
		return r2.Point{}, invalid("Point coordinates must be finite numbers")
	}
	return p, nil
}

// parseLngLat is parsePair for a place on the sphere.
func parseLngLat(v value.Value, allowMore bool) (r2.Point, error) {
	p, err := parsePair(v, allowMore)
	if err == nil && !isLngLat(p) {
		err = invalid("longitude/latitude is out of bounds, lng: %v lat: %v", p.X, p.Y)
	}
	return p, err
}

// parseQueryPoint reads a point in a query. As in mongod, the type of a GeoJSON object is not checked.
func parseQueryPoint(v value.Value) (Geometry, error) {
	if v.Doc() != nil && !isLegacy(v) {
		return parseGeoJSONPoint(v.Doc())
	}
	at, err := parsePair(v, false)
	return Geometry{at: at, legacy: true}, err
}

func isFinite(f float64) bool { return math.Abs(f) <= math.MaxFloat64 }

func isLngLat(p r2.Point) bool { return math.Abs(p.X) <= 180 && math.Abs(p.Y) <= 90 }
