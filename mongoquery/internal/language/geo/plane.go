package geo

import (
	"math"

	"github.com/golang/geo/r2"

	"example.com/qshield/mongoquery/value"
)

// A flatShape is a $box, a $center or a $polygon.
type flatShape struct {
	contains func(r2.Point) bool
	bound    r2.Rect
}

func parseBox(corners value.Doc) (*flatShape, error) {
	fields := corners.Fields()
	box := r2.EmptyRect()
	for range 2 {
		_, v := fields.Next()
		corner, err := parsePair(v, false)
		if err != nil {
			return nil, err
		}
		box = box.AddPoint(corner)
	}
	return &flatShape{box.ContainsPoint, box}, nil
}

// parseCircle reads the argument of $center or $centerSphere.
func parseCircle(circle value.Doc, parseCenter func(value.Value, bool) (r2.Point, error)) (center r2.Point, radius float64, err error) {
	fields := circle.Fields()
	_, first := fields.Next()
	_, second := fields.Next()
	if center, err = parseCenter(first, false); err != nil {
		return center, 0, err
	}
	if !second.IsNumber() || second.IsNaN() || second.Float() < 0 {
		return center, 0, invalid("radius must be a non-negative number")
	}
	if circle.Len() > 2 {
		return center, 0, invalid("Only 2 fields allowed for circular region")
	}
	return center, second.Float(), nil
}

func parseCenter(circle value.Doc) (*flatShape, error) {
	c, radius, err := parseCircle(circle, parsePair)
	contains := func(p r2.Point) bool {
		// Along an axis mongod adds the radius and does not subtract, which rounds differently.
		switch {
		case p.X == c.X:
			return min(p.Y, c.Y)+radius >= max(p.Y, c.Y)
		case p.Y == c.Y:
			return min(p.X, c.X)+radius >= max(p.X, c.X)
		}
		return flatDistance(p, c) <= radius
	}
	return &flatShape{contains, r2.RectFromPoints(c).ExpandedByMargin(radius)}, err
}

func parseFlatPolygon(corners value.Doc) (*flatShape, error) {
	var ring []r2.Point
	for _, v := range corners.All() {
		corner, err := parsePair(v, false)
		if err != nil {
			return nil, err
		}
		if ring = append(ring, corner); len(ring) > MaxVertices {
			return nil, errTooManyVertices()
		}
	}
	if len(ring) < 3 {
		return nil, invalid("Polygon must have at least 3 points")
	}
	bound := r2.RectFromPoints(ring...)
	return &flatShape{func(p r2.Point) bool { return bound.ContainsPoint(p) && ringContains(ring, p) }, bound}, nil
}

// ringContains counts the edges that a ray from p to the right meets. As in mongod, corners and
// edges along an axis are inside, and a slanted edge is inside only if the area lies to its left.
func ringContains(ring []r2.Point, p r2.Point) (inside bool) {
	a := ring[len(ring)-1]
	for _, b := range ring {
		if (a.Y < p.Y) != (b.Y < p.Y) || p.Y == b.Y {
			if p == b || (a.X == b.X || a.Y == b.Y) && r2.RectFromPoints(a, b).ContainsPoint(p) {
				return true
			}
			if (a.Y < p.Y) != (b.Y < p.Y) && p.X <= max(a.X, b.X) && p.X <= (p.Y-a.Y)*(b.X-a.X)/(b.Y-a.Y)+a.X {
				inside = !inside
			}
		}
		a = b
	}
	return inside
}

func flatDistance(p, q r2.Point) float64 {
	d := p.Sub(q)
	if d.X == 0 || d.Y == 0 {
		return math.Abs(d.X + d.Y)
	}
	return math.Sqrt(float64(d.X*d.X) + float64(d.Y*d.Y))
}
