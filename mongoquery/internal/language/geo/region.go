package geo

import (
	"math"
	"sync"

	"github.com/golang/geo/r2"
	"github.com/golang/geo/s1"
	"github.com/golang/geo/s2"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// maxVertexPairs bounds the time to compare two geometries, which at worst grows with both sizes.
const maxVertexPairs = 100_000_000

// A Region is the condition of a $geoWithin or a $geoIntersects. It is safe for concurrent use.
type Region struct {
	within bool
	// One of these is set.
	flat   *flatShape
	circle *s2.Cap
	shape  *parts
	// bound rules most points out of a region on the sphere, with no trigonometry.
	bound s2.Rect
	// cells covers a region on the sphere. A query may be planned more than once.
	cells func() []s2.CellID
}

// ParseRegion reads the argument of $geoWithin, or else of $geoIntersects.
func ParseRegion(argument value.Value, within bool) (*Region, error) {
	if argument.Type() != value.TypeDoc {
		return nil, invalid("geometry must be an object")
	}
	var r *Region
	for name, v := range argument.Doc().All() {
		if name == "$uniqueDocs" { // obsolete, and without effect
			continue
		}
		r = &Region{within: within}
		if err := r.parseShape(name, v); err != nil {
			return nil, err
		}
	}
	switch {
	case r == nil:
		return nil, invalid("geo query doesn't have any geometry")
	case within && r.shape != nil && r.shape.polygons == nil:
		return nil, invalid("$within not supported with provided geometry: %v", argument)
	case !within && r.flat != nil:
		return nil, invalid("$geoIntersect not supported with provided geometry: %v", argument)
	}
	if r.flat == nil {
		r.bound = r.boundOnSphere()
	}
	r.cells = sync.OnceValue(r.cover)
	return r, nil
}

func (r *Region) parseShape(name string, v value.Value) (err error) {
	switch spec := v.Doc(); {
	case spec == nil:
	case name == "$box":
		r.flat, err = parseBox(spec)
		return err
	case name == "$center":
		r.flat, err = parseCenter(spec)
		return err
	case name == "$polygon":
		r.flat, err = parseFlatPolygon(spec)
		return err
	case name == "$centerSphere":
		center, radius, err := parseCircle(spec, parseLngLat)
		if err == nil {
			r.circle = new(s2.CapFromCenterAngle(toSphere(center), s1.Angle(min(radius, math.Pi))))
		}
		return err
	case name == "$geometry":
		var g Geometry
		if isLegacy(v) {
			g.at, err = parseLngLat(v, false)
		} else {
			g, err = parseGeoJSON(spec)
		}
		if err == nil {
			r.shape = g.pieces()
		}
		return err
	}
	return invalid("unknown geo specifier: %s: %v", name, v)
}

// Encloses reports whether all that is within another region is sure to be within this one.
func (r *Region) Encloses(inner *Region) bool {
	switch {
	case inner.shape == nil:
		return r.circle != nil && inner.circle != nil && r.circle.Contains(*inner.circle)
	case r.circle != nil:
		return capCovers(*r.circle, inner.shape)
	}
	return r.shape != nil && r.shape.vertices*inner.shape.vertices <= maxVertexPairs && r.shape.covers(inner.shape)
}

// IsLarge reports whether the region has so many positions that one test can take long.
func (r *Region) IsLarge() bool { return r != nil && r.shape != nil && r.shape.vertices > 1000 }

// Matches reports whether a value is a geometry that meets the condition. It fails only for a
// geometry that is past a limit.
func (r *Region) Matches(v value.Value) (bool, error) {
	if v.Doc() == nil { // the coordinates of a pair are tried one by one too, so spare them an error
		return false, nil
	}
	g, err := Parse(v)
	switch {
	case errcode.Of(err) == tooComplex:
		return false, err
	case err != nil:
		return false, nil
	case g.IsPoint():
		return r.MatchesPair(g.at), nil
	case r.flat != nil || !g.onSphere():
		return false, nil
	case r.circle != nil:
		return r.within && capCovers(*r.circle, g.parts), nil
	case !r.bound.Intersects(g.bound()):
		return false, nil
	case r.shape.vertices*g.vertices > maxVertexPairs:
		return false, errcode.New(tooComplex, "two geometries with %d and %d positions are too large to compare: the product can be at most %d",
			r.shape.vertices, g.vertices, maxVertexPairs)
	case r.within:
		return r.shape.covers(g.parts), nil
	}
	return r.shape.meets(g.parts), nil
}

// MatchesPair is Matches for a single point.
func (r *Region) MatchesPair(p r2.Point) bool {
	switch {
	case r.flat != nil:
		return r.flat.contains(p)
	case !isLngLat(p) || !r.bound.ContainsLatLng(s2.LatLngFromDegrees(p.Y, p.X)):
		return false
	case r.circle != nil: // mongod takes a circle for $geoIntersects, and finds nothing
		return r.within && capCoversPoint(*r.circle, toSphere(p))
	case r.within:
		return r.shape.coversPoint(toSphere(p))
	}
	return r.shape.meetsPoint(toSphere(p))
}

// boundOnSphere returns longitudes and latitudes that hold every point that touches the region.
func (r *Region) boundOnSphere() s2.Rect {
	if r.circle != nil {
		return r.circle.Expanded(leafWidth).RectBound()
	}
	bound := r.shape.bound()
	// Away from the poles, a step of leafWidth changes the longitude by at most a hundred times that.
	if bound.Lng = bound.Lng.Expanded(100 * leafWidth); max(-bound.Lat.Lo, bound.Lat.Hi) > math.Pi/2-0.02 {
		bound.Lng = s1.FullInterval()
	}
	bound.Lat = bound.Lat.Expanded(leafWidth)
	return bound
}
