package geo

import (
	"math"
	"slices"

	"github.com/golang/geo/r1"
	"github.com/golang/geo/r2"
	"github.com/golang/geo/s1"
	"github.com/golang/geo/s2"
)

// A Grid is the Space of a 2d index: the square in which both coordinates run from Min to Max. A
// leaf's id is the bits of its column and its row in turn, and then a one.
type Grid struct{ Min, Max float64 }

const gridSize = 1 << s2.MaxLevel

// Holds reports whether a point lies in the square.
func (g Grid) Holds(p r2.Point) bool {
	return g.Min <= p.X && p.X <= g.Max && g.Min <= p.Y && p.Y <= g.Max
}

// line returns the column or row of a coordinate, or the nearest one.
func (g Grid) line(coordinate float64) uint64 {
	return uint64(max(0, min((coordinate-g.Min)/(g.Max-g.Min)*gridSize, gridSize-1)))
}

func gridLeaf(column, row uint64) s2.CellID {
	id := uint64(1)
	for bit := range s2.MaxLevel {
		id |= (column>>bit&1)<<(2*bit+2) | (row>>bit&1)<<(2*bit+1)
	}
	return s2.CellID(id)
}

// bound returns a rectangle that holds every point of a cell.
func (g Grid) bound(cell s2.CellID) r2.Rect {
	width := (g.Max - g.Min) / gridSize
	span := func(bits uint64) r1.Interval {
		var first uint64
		for bit := range s2.MaxLevel {
			first |= (bits >> (2 * bit) & 1) << bit
		}
		return r1.Interval{Lo: g.Min + float64(first)*width, Hi: g.Min + float64(first+gridSize>>cell.Level())*width}
	}
	corner := uint64(cell.RangeMin())
	return r2.Rect{X: span(corner >> 2), Y: span(corner >> 1)}.ExpandedByMargin(g.rounding())
}

// rounding bounds the error of a sum of coordinates.
func (g Grid) rounding() float64 { return 1e-14 * max(math.Abs(g.Min), math.Abs(g.Max)) }

// Roots implements Space.
func (Grid) Roots() []s2.CellID { return []s2.CellID{s2.CellIDFromFace(0)} }

// Leaf implements Space.
func (g Grid) Leaf(p r2.Point) s2.CellID { return gridLeaf(g.line(p.X), g.line(p.Y)) }

// Cover implements Space.
func (g Grid) Cover(r *Region) ([]s2.CellID, bool) {
	switch {
	case r.flat != nil:
		return g.coverBox(r.flat.bound.ExpandedByMargin(g.rounding())), true
	case r.circle == nil || !r.within:
		return nil, false
	}
	box := r.bound
	if box.Lng.IsInverted() { // it crosses the antimeridian
		return nil, false
	}
	degrees := func(p s2.LatLng) r2.Point { return r2.Point{X: p.Lng.Degrees(), Y: p.Lat.Degrees()} }
	return g.coverBox(r2.RectFromPoints(degrees(box.Lo()), degrees(box.Hi())).ExpandedByMargin(1e-9)), true
}

// coverBox takes the smallest cells of which five span the box each way.
func (g Grid) coverBox(box r2.Rect) []s2.CellID {
	left, right, bottom, top := g.line(box.X.Lo), g.line(box.X.Hi), g.line(box.Y.Lo), g.line(box.Y.Hi)
	shift := 0
	for max(right>>shift-left>>shift, top>>shift-bottom>>shift) >= 5 {
		shift++
	}
	var cells []s2.CellID
	for column := left >> shift; column <= right>>shift; column++ {
		for row := bottom >> shift; row <= top>>shift; row++ {
			cells = append(cells, gridLeaf(column<<shift, row<<shift).Parent(s2.MaxLevel-shift))
		}
	}
	slices.Sort(cells)
	return cells
}

// Serves implements Space.
func (Grid) Serves(n *Near) bool { return n.center.legacy }

// Reach implements Space.
func (g Grid) Reach(n *Near, cell s2.CellID) (float64, bool) {
	box, c := g.bound(cell), n.center.at
	if !n.spherical {
		far := r2.Point{X: max(c.X-box.X.Lo, box.X.Hi-c.X), Y: max(c.Y-box.Y.Lo, box.Y.Hi-c.Y)}
		return n.reach(flatDistance(c, box.ClampPoint(c)), flatDistance(far, r2.Point{}))
	}
	if box = box.Intersection(r2.RectFromPoints(r2.Point{X: -180, Y: -90}, r2.Point{X: 180, Y: 90})); box.IsEmpty() {
		return 0, false
	}
	lo, hi := s2.LatLngFromDegrees(box.Y.Lo, box.X.Lo), s2.LatLngFromDegrees(box.Y.Hi, box.X.Hi)
	patch := s2.Rect{Lat: r1.Interval{Lo: lo.Lat.Radians(), Hi: hi.Lat.Radians()}, Lng: s1.IntervalFromEndpoints(lo.Lng.Radians(), hi.Lng.Radians())}
	return n.reachOnSphere(patch.DistanceToLatLng(s2.LatLngFromDegrees(c.Y, c.X)), math.Pi)
}
