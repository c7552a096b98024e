package geo

import (
	"slices"

	"github.com/golang/geo/s2"

	"example.com/qshield/mongoquery/errcode"
)

// maxRings bounds the rings of one polygon, each pair of which is compared.
const maxRings = 1000

// newPolygon checks that rings are one shell and its holes. Unless the polygon is oriented, each
// ring stands for the smaller of the two areas that it separates.
func (p *parts) newPolygon(rings [][]s2.Point) (*s2.Polygon, error) {
	switch {
	case p.oriented && len(rings) > 1:
		return nil, invalid("Only one simple loop is allowed in a big polygon")
	case len(rings) > maxRings:
		return nil, errcode.New(tooComplex, "a polygon can have at most %d rings", maxRings)
	}
	if err := p.checkEdges(rings); err != nil {
		return nil, err
	}
	loops := make([]*s2.Loop, len(rings))
	for i, ring := range rings {
		if loops[i] = s2.LoopFromPoints(ring); !p.oriented && !loops[i].IsNormalized() {
			slices.Reverse(ring)
			loops[i] = s2.LoopFromPoints(ring)
		}
		if i > 0 && !loops[0].Contains(loops[i]) {
			return nil, invalid("Secondary loops not contained by first exterior loop - secondary loops must be holes: loop %d", i)
		}
		if i > 1 && slices.ContainsFunc(loops[1:i], loops[i].Intersects) {
			return nil, invalid("Polygon interior loops cannot be nested or overlap: loop %d", i)
		}
	}
	return s2.PolygonFromLoops(loops), nil
}

// checkEdges refuses rings that cross, that share an edge, or that touch themselves. A hole may
// touch the shell at one vertex.
func (p *parts) checkEdges(rings [][]s2.Point) error {
	var edges []s2.Edge
	lastRing := map[s2.Point]int{} // for each vertex
	inShell := map[s2.Point]bool{}
	taken := map[s2.Edge]bool{}
	for r, ring := range rings {
		onShell := 0
		for i, v := range ring {
			edge := s2.Edge{V0: v, V1: ring[(i+1)%len(ring)]}
			if last, met := lastRing[v]; met && last == r {
				return invalid("Loop is not valid: loop %d has a duplicate vertex at %d", r, i)
			}
			if edge.V1.Vector == v.Mul(-1) {
				return invalid("Loop is not valid: the ends of edge %d in loop %d are antipodal", i, r)
			}
			if len(rings) > 1 {
				if inShell[v] {
					onShell++
				}
				if onShell > 1 || taken[edge] || taken[s2.Edge{V0: edge.V1, V1: v}] {
					return invalid("Polygon isn't valid: loop %d shares an edge with another, or more than one vertex with the exterior loop", r)
				}
				inShell[v], taken[edge] = inShell[v] || r == 0, true
			}
			lastRing[v], edges = r, append(edges, edge)
		}
	}
	return p.checkCrossings(edges)
}
