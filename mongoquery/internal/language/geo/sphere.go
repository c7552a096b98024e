package geo

import (
	"cmp"
	"math"
	"slices"

	"github.com/golang/geo/s1"
	"github.com/golang/geo/s2"
)

// As in mongod, a point stands for the smallest cell round it, about a centimetre wide, wherever it
// is held against another shape. So a point on a line or on a boundary nearly always meets it.

// leafWidth bounds the width of such a cell, in radians.
const leafWidth = 1e-8

// rounding bounds the error of an angle, in radians.
const rounding = 1e-15

// meetsPoint reports whether any part touches a point.
func (p *parts) meetsPoint(point s2.Point) bool {
	if p.coversPoint(point) {
		return true
	}
	if p.points == nil && p.lines == nil {
		return false
	}
	cell := s2.CellFromPoint(point)
	return slices.ContainsFunc(p.points, func(q s2.Point) bool { return leafOf(q) == cell.ID() }) ||
		slices.ContainsFunc(p.lines, func(line s2.Polyline) bool { return line.IntersectsCell(cell) })
}

// coversPoint reports whether any polygon touches a point.
func (p *parts) coversPoint(point s2.Point) bool {
	return slices.ContainsFunc(p.polygons, func(polygon *s2.Polygon) bool {
		if polygon.ContainsPoint(point) {
			return true
		}
		// IntersectsCell is quick, but also accepts a cell that just misses the boundary.
		cell := s2.CellFromPoint(point)
		return polygon.IntersectsCell(cell) && polygon.Intersects(s2.PolygonFromCell(cell))
	})
}

func leafOf(p s2.Point) s2.CellID { return s2.CellFromPoint(p).ID() }

// meets reports whether two geometries have a point in common.
func (p *parts) meets(q *parts) bool {
	return slices.ContainsFunc(q.points, p.meetsPoint) || slices.ContainsFunc(p.points, q.meetsPoint) ||
		anyPair(p.lines, q.lines, linesMeet) || anyPair(p.polygons, q.polygons, (*s2.Polygon).Intersects) ||
		anyPair(p.polygons, q.lines, entersPolygon) || anyPair(q.polygons, p.lines, entersPolygon)
}

// covers reports whether each part of q lies within one polygon of p.
func (p *parts) covers(q *parts) bool {
	return all(q.points, p.coversPoint) &&
		all(q.lines, func(line s2.Polyline) bool { return anyPair(p.polygons, []s2.Polyline{line}, staysInPolygon) }) &&
		all(q.polygons, func(inner *s2.Polygon) bool { return anyPair(p.polygons, []*s2.Polygon{inner}, (*s2.Polygon).Contains) })
}

func all[T any](list []T, holds func(T) bool) bool {
	return !slices.ContainsFunc(list, func(item T) bool { return !holds(item) })
}

func anyPair[A, B any](as []A, bs []B, holds func(A, B) bool) bool {
	return slices.ContainsFunc(as, func(a A) bool {
		return slices.ContainsFunc(bs, func(b B) bool { return holds(a, b) })
	})
}

func linesMeet(a, b s2.Polyline) bool {
	return !edgesOf(&a).closePairs(edgesOf(&b), func(e, f s2.Edge) bool {
		return s2.CrossingSign(e.V0, e.V1, f.V0, f.V1) == s2.DoNotCross
	})
}

func entersPolygon(polygon *s2.Polygon, line s2.Polyline) bool {
	enters, _ := clip(polygon, line)
	return enters
}

func staysInPolygon(polygon *s2.Polygon, line s2.Polyline) bool {
	const negligible = 1e-10 // radians: under a millimetre
	enters, outside := clip(polygon, line)
	return enters && outside <= negligible
}

// clip reports whether any stretch of a line is inside a polygon, and the length of the rest.
func clip(polygon *s2.Polygon, line s2.Polyline) (enters bool, outside float64) {
	if !polygon.RectBound().Intersects(line.RectBound()) {
		return false, math.Inf(1)
	}
	boundary := edgesOf(polygon)
	inside := polygon.ContainsPoint(line[0])
	for i := range line.NumEdges() {
		edge := line.Edge(i)
		var stops []s2.Point
		newEdgeTree([]s2.Edge{edge}).closePairs(boundary, func(a, b s2.Edge) bool {
			switch sign := s2.CrossingSign(a.V0, a.V1, b.V0, b.V1); {
			case sign == s2.Cross:
				stops = append(stops, s2.Intersection(a.V0, a.V1, b.V0, b.V1))
			case sign == s2.DoNotCross || !s2.VertexCrossing(a.V0, a.V1, b.V0, b.V1):
			case a.V0 == b.V0 || a.V0 == b.V1:
				stops = append(stops, a.V0)
			default:
				stops = append(stops, a.V1)
			}
			return true
		})
		slices.SortFunc(stops, func(a, b s2.Point) int { return cmp.Compare(edge.V0.Distance(a), edge.V0.Distance(b)) })
		from := edge.V0
		for n, to := range append(stops, edge.V1) {
			if n > 0 {
				inside = !inside
			}
			if inside {
				enters = enters || from != to
			} else {
				outside += from.Distance(to).Radians()
			}
			from = to
		}
	}
	return enters, outside
}

// nearest returns the angle from a point to the closest part, which is zero inside a polygon.
func (p *parts) nearest(from s2.Point) float64 {
	least := math.Inf(1)
	for _, point := range p.points {
		least = min(least, angleBetween(from, point))
	}
	for i := range p.lines {
		least = min(least, angleToEdges(from, &p.lines[i]))
	}
	for _, polygon := range p.polygons {
		if polygon.ContainsPoint(from) {
			return 0
		}
		least = min(least, angleToEdges(from, polygon))
	}
	return least
}

func angleToEdges(from s2.Point, shape s2.Shape) float64 {
	closest, least := shape.Edge(0), s1.InfChordAngle()
	for i := range shape.NumEdges() {
		edge := shape.Edge(i)
		if distance, closer := s2.UpdateMinDistance(from, edge.V0, edge.V1, least); closer {
			closest, least = edge, distance
		}
	}
	switch angle := angleBetween(from, s2.Project(from, closest.V0, closest.V1)); {
	case angle <= rounding && least.Angle() < leafWidth:
		return 0
	case math.Abs(angle-least.Angle().Radians()) < 1e-7:
		return angle
	}
	return least.Angle().Radians() // Project fails where all of the edge is a quarter turn away
}

// capCovers reports whether all of a geometry lies in a circle on the sphere. A line or a polygon
// does if it stays clear of the circle that covers the rest of the sphere.
func capCovers(circle s2.Cap, p *parts) bool {
	rest := circle.Complement()
	extended := parts{lines: p.lines, polygons: p.polygons}
	return all(p.points, func(point s2.Point) bool { return capCoversPoint(circle, point) }) &&
		(rest.IsEmpty() || extended.nearest(rest.Center()) > max(rest.Radius().Radians()-rounding, 0))
}

func capCoversPoint(circle s2.Cap, point s2.Point) bool {
	return circle.ContainsPoint(point) ||
		circle.Center().Sub(point.Vector).Norm() <= math.Sqrt(2*circle.Height())+leafWidth && circle.IntersectsCell(s2.CellFromPoint(point))
}
