package geo

import (
	"math"

	"github.com/golang/geo/r2"
	"github.com/golang/geo/s2"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// earthRadius is MongoDB's, in metres.
const earthRadius = 6378100

// A Near is the condition of a $near or a $nearSphere: a point, and a range of distances from it.
// They are in metres from a GeoJSON point. From a legacy pair they are in radians on the sphere, and
// in the units of the coordinates on the plane.
type Near struct {
	center    Geometry
	spherical bool
	onSphere  s2.Point
	// least and most are in metres on the sphere, even for a legacy pair.
	least, most float64
}

// IsNear reports whether a name is that of an operator that sorts by distance.
func IsNear(name string) bool { return name == "$near" || name == "$nearSphere" || name == "$geoNear" }

// ParseNear reads a document that starts with such an operator. The limits on the distance stand
// beside the operator, or inside it if the point is given as $geometry.
func ParseNear(operators value.Doc) (*Near, error) {
	n := &Near{most: math.Inf(1)}
	found, err := n.parseBeside(operators)
	if err == nil && !found {
		err = n.parseInside(operators)
	}
	if err != nil {
		return nil, err
	}
	if n.spherical = n.spherical || !n.center.legacy; !n.spherical {
		return n, nil
	}
	if !n.center.onSphere() {
		return nil, invalid("Legacy point is out of bounds for spherical query")
	}
	if n.onSphere = toSphere(n.center.at); n.center.legacy {
		n.least, n.most = n.least*earthRadius, n.most*earthRadius
	}
	return n, nil
}

// parseBeside reads {$near: point, $maxDistance: d}, and reports whether it found the point.
func (n *Near) parseBeside(operators value.Doc) (found bool, err error) {
	for name, v := range operators.All() {
		switch {
		case IsNear(name):
			center, bad := parseQueryPoint(v)
			if third := thirdNumber(v.Doc()); bad != nil && !third.IsMissing() { // [x, y, maxDistance]
				if center.at, bad = parsePair(v, true); bad == nil {
					n.most, err = parseDistance("max distance", third, 0, 18522)
				}
			}
			if bad == nil {
				found, n.center, n.spherical = true, center, name == "$nearSphere"
			}
		case name == "$minDistance":
			n.least, err = parseDistance(name, v, 16893, 16894)
		case name == "$maxDistance":
			n.most, err = parseDistance(name, v, 16895, 16896)
		case name != "$uniqueDocs":
			err = errcode.New(34413, "invalid argument in geo near query: %s", name)
		}
		if err != nil {
			return false, err
		}
	}
	return found, nil
}

// thirdNumber returns the last of exactly three values, if it is a number.
func thirdNumber(doc value.Doc) value.Value {
	if third := value.Array(doc).At(2); doc.Len() == 3 && third.IsNumber() {
		return third
	}
	return value.Missing
}

// parseInside reads {$near: {$geometry: point, $maxDistance: d}}.
func (n *Near) parseInside(operators value.Doc) (err error) {
	if operators.Len() > 1 {
		return invalid("geo near accepts just one argument when querying for a GeoJSON point: %v", operators)
	}
	_, arguments := operators.First()
	found := false
	for name, v := range arguments.Doc().All() {
		switch {
		case name == "$geometry" && v.Doc() != nil:
			if n.center, err = parseQueryPoint(v); err != nil {
				return invalid("invalid point in geo near query $geometry argument: %v  %v", v, err)
			}
			if found = true; n.center.legacy {
				return invalid("$near requires geojson point, given %v", v)
			}
		case name == "$geometry":
		case (name == "$minDistance" || name == "$maxDistance") && v.IsNumber() && !isFinite(v.Float()):
			err = invalid("%s must be non-negative and finite", name)
		case name == "$minDistance":
			n.least, err = parseDistance(name, v, errcode.BadValue, errcode.BadValue)
		case name == "$maxDistance":
			n.most, err = parseDistance(name, v, errcode.BadValue, errcode.BadValue)
		default:
			err = invalid("invalid argument in geo near query: %s", name)
		}
		if err != nil {
			return err
		}
	}
	if !found {
		return invalid("$geometry is required for geo near query")
	}
	return nil
}

func parseDistance(name string, v value.Value, notNumber, negative errcode.Code) (float64, error) {
	switch {
	case !v.IsNumber():
		return 0, errcode.New(notNumber, "%s must be a number", name)
	case v.IsNaN() || v.Float() < 0:
		return 0, errcode.New(negative, "%s must be non-negative", name)
	}
	return v.Float(), nil
}

// Measure returns the distance to the closest location among the values at a path, and that
// location. It is missing if there is none, or if the distance is out of range. A value is a
// geometry or an array of them.
func (n *Near) Measure(values []value.Value) (distance float64, location value.Value) {
	try := func(v value.Value) bool {
		g, err := Parse(v)
		if err != nil {
			return false
		}
		if d, ok := n.distanceTo(g); ok && (location.IsMissing() || d < distance) {
			distance, location = d, v
		}
		return true
	}
	for _, v := range values {
		if !try(v) {
			for _, element := range v.Array().All() {
				try(element)
			}
		}
	}
	if !n.inRange(distance) {
		return 0, value.Missing
	}
	return n.inUnits(distance), location
}

// MeasurePair is Measure for a single point. It reports whether the point is in range.
func (n *Near) MeasurePair(p r2.Point) (float64, bool) {
	distance, ok := n.distanceTo(Geometry{at: p})
	return n.inUnits(distance), ok && n.inRange(distance)
}

func (n *Near) inRange(distance float64) bool { return n.least <= distance && distance <= n.most }

func (n *Near) distanceTo(g Geometry) (float64, bool) {
	switch {
	case !n.spherical:
		return flatDistance(n.center.at, g.at), g.IsPoint()
	case !g.onSphere():
		return 0, false
	case g.IsPoint():
		return angleBetween(n.onSphere, toSphere(g.at)) * earthRadius, true
	}
	return g.nearest(n.onSphere) * earthRadius, true
}

// inUnits converts a distance to the units of the query.
func (n *Near) inUnits(distance float64) float64 {
	if n.spherical && n.center.legacy {
		return distance / earthRadius
	}
	return distance
}

// Center returns the coordinates of the point.
func (n *Near) Center() r2.Point { return n.center.at }
