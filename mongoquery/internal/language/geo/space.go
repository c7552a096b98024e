package geo

import (
	"math"

	"github.com/golang/geo/r2"
	"github.com/golang/geo/s1"
	"github.com/golang/geo/s2"
)

// A Space is a surface that is cut into four cells, each of those into four, and so on for 30
// levels. The ids of the cells inside a cell are consecutive, and the cell's own is in their middle.
type Space interface {
	// Roots returns the largest cells.
	Roots() []s2.CellID
	// Leaf returns the smallest cell round a point of the space.
	Leaf(r2.Point) s2.CellID
	// Cover returns ascending cells that together touch all that can match a region, or false if the
	// space cannot tell.
	Cover(*Region) ([]s2.CellID, bool)
	// Serves reports whether MongoDB answers a search with an index on this space.
	Serves(*Near) bool
	// Reach returns a distance that nothing in a cell is closer than, or false if all of the cell is
	// out of the search's range.
	Reach(*Near, s2.CellID) (float64, bool)
}

// Sphere is the Space of a 2dsphere index.
type Sphere struct{}

// ShapeLevel is the level of the smallest cells under which a shape is stored. They are about 150
// metres wide. Indexes depend on it.
const ShapeLevel = 16

// Roots implements Space.
func (Sphere) Roots() []s2.CellID {
	faces := make([]s2.CellID, s2.NumFaces)
	for i := range faces {
		faces[i] = s2.CellIDFromFace(i)
	}
	return faces
}

// Leaf implements Space.
func (Sphere) Leaf(p r2.Point) s2.CellID { return leafOf(toSphere(p)) }

// Cells returns the cells under which a geometry is stored: a leaf for a single point, and otherwise
// a few that cover it. An index finds its old keys by computing them again, so they must never change.
func (s Sphere) Cells(g Geometry) ([]s2.CellID, error) {
	switch {
	case g.IsPoint() && !g.onSphere():
		return nil, invalid("longitude/latitude is out of bounds, lng: %v lat: %v", g.at.X, g.at.Y)
	case g.IsPoint():
		return []s2.CellID{s.Leaf(g.at)}, nil
	case !g.onSphere():
		return nil, invalid("can't index geometry with strict winding order")
	}
	return g.cover(ShapeLevel, 8), nil
}

// Cover implements Space.
func (Sphere) Cover(r *Region) ([]s2.CellID, bool) {
	if r.flat != nil {
		return nil, false
	}
	return r.cells(), true
}

// cover is the work of [Sphere.Cover].
func (r *Region) cover() []s2.CellID {
	const level, count = 24, 8
	if r.shape != nil {
		return r.shape.cover(level, count)
	}
	return (&s2.RegionCoverer{MaxLevel: level, MaxCells: count}).Covering(r.circle.Expanded(leafWidth))
}

// cover returns about so many cells for each line and polygon, and one for each point. Where the
// parts are many, it takes the cells round each one's bound, which is quicker.
func (p *parts) cover(level, count int) []s2.CellID {
	coverer := s2.RegionCoverer{MaxLevel: level, MaxCells: count}
	var cells s2.CellUnion
	for _, point := range p.points {
		cells = append(cells, leafOf(point).Parent(level))
	}
	covering := coverer.Covering
	if len(p.lines)+len(p.polygons) > 100 {
		covering = coverer.FastCovering
	}
	for i := range p.lines {
		cells = append(cells, covering(&p.lines[i])...)
	}
	for _, polygon := range p.polygons {
		cells = append(cells, covering(polygon)...)
	}
	cells.Normalize()
	return cells
}

// Serves implements Space.
func (Sphere) Serves(n *Near) bool { return n.spherical }

// Reach implements Space.
func (Sphere) Reach(n *Near, id s2.CellID) (float64, bool) {
	cell, farthest := s2.CellFromCellID(id), math.Pi
	if n.least > 0 {
		farthest = cell.MaxDistance(n.onSphere).Angle().Radians()
	}
	return n.reachOnSphere(cell.Distance(n.onSphere).Angle(), s1.Angle(farthest))
}

func (n *Near) reachOnSphere(closest, farthest s1.Angle) (float64, bool) {
	const slack = 1e-5 // metres
	return n.reach(closest.Radians()*earthRadius-slack, farthest.Radians()*earthRadius+slack)
}

// reach allows for rounding in the distances to the closest and the farthest point of a cell.
func (n *Near) reach(closest, farthest float64) (float64, bool) {
	closest, farthest = closest*(1-1e-7), farthest*(1+1e-7)
	return n.inUnits(closest), closest <= n.most && farthest >= n.least
}
