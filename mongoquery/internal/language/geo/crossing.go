package geo

import (
	"math"

	"github.com/golang/geo/r3"
	"github.com/golang/geo/s2"

	"example.com/qshield/mongoquery/errcode"
)

// maxEdgePairs bounds the pairs of edges that are tested for one geometry. An outline from a map
// needs a few dozen for each edge. Only long edges that lie side by side by the thousand need more.
const maxEdgePairs = 20_000_000

// An edgeTree is consecutive edges, with a box in space round them. The s2 package does not check
// that loops are simple, and its own index of edges gives no way to bound the work.
type edgeTree struct {
	edges       []s2.Edge
	lo, hi      r3.Vector
	left, right *edgeTree // nil if the edges are few
}

func newEdgeTree(edges []s2.Edge) *edgeTree {
	const few = 8
	t := &edgeTree{edges: edges, lo: edges[0].V0.Vector, hi: edges[0].V0.Vector}
	if len(edges) > few {
		t.left, t.right = newEdgeTree(edges[:len(edges)/2]), newEdgeTree(edges[len(edges)/2:])
		t.extend(t.left.lo, t.left.hi)
		t.extend(t.right.lo, t.right.hi)
		return t
	}
	for _, e := range edges {
		// An arc strays from its chord by at most a quarter of the chord's square.
		bulge := e.V0.Sub(e.V1.Vector).Norm2()/4 + 1e-14
		margin := r3.Vector{X: bulge, Y: bulge, Z: bulge}
		t.extend(e.V0.Sub(margin), e.V0.Add(margin))
		t.extend(e.V1.Sub(margin), e.V1.Add(margin))
	}
	return t
}

func (t *edgeTree) extend(lo, hi r3.Vector) {
	t.lo = r3.Vector{X: math.Min(t.lo.X, lo.X), Y: math.Min(t.lo.Y, lo.Y), Z: math.Min(t.lo.Z, lo.Z)}
	t.hi = r3.Vector{X: math.Max(t.hi.X, hi.X), Y: math.Max(t.hi.Y, hi.Y), Z: math.Max(t.hi.Z, hi.Z)}
}

// closePairs passes visit each pair of an edge of t and an edge of u that may meet, and stops when it
// returns false. If t is u, it passes each pair once. It reports whether it went through them all.
func (t *edgeTree) closePairs(u *edgeTree, visit func(a, b s2.Edge) bool) bool {
	switch {
	case t.lo.X > u.hi.X || t.lo.Y > u.hi.Y || t.lo.Z > u.hi.Z || u.lo.X > t.hi.X || u.lo.Y > t.hi.Y || u.lo.Z > t.hi.Z:
		return true
	case t == u && t.left != nil:
		return t.left.closePairs(t.left, visit) && t.right.closePairs(t.right, visit) && t.left.closePairs(t.right, visit)
	case t.left != nil && len(t.edges) >= len(u.edges):
		return t.left.closePairs(u, visit) && t.right.closePairs(u, visit)
	case u.left != nil:
		return t.closePairs(u.left, visit) && t.closePairs(u.right, visit)
	}
	for i, a := range t.edges {
		others := u.edges
		if t == u {
			others = others[i+1:]
		}
		for _, b := range others {
			if !visit(a, b) {
				return false
			}
		}
	}
	return true
}

// checkCrossings refuses edges of which two cross, other than at a shared vertex.
func (p *parts) checkCrossings(edges []s2.Edge) (err error) {
	tree := newEdgeTree(edges)
	tree.closePairs(tree, func(a, b s2.Edge) bool {
		if p.edgePairs++; p.edgePairs > maxEdgePairs {
			err = errcode.New(tooComplex, "the geometry is too intricate: more than %d pairs of its edges lie close together", maxEdgePairs)
		} else if a.V1 != b.V0 && s2.CrossingSign(a.V0, a.V1, b.V0, b.V1) == s2.Cross {
			at := s2.LatLngFromPoint(s2.Intersection(a.V0, a.V1, b.V0, b.V1))
			err = invalid("Loop is not valid: edges cross at [%.7f, %.7f]", at.Lng.Degrees(), at.Lat.Degrees())
		}
		return err == nil
	})
	return err
}

// edgesOf returns the edges of a line or a polygon.
func edgesOf(shape s2.Shape) *edgeTree {
	edges := make([]s2.Edge, shape.NumEdges())
	for i := range edges {
		edges[i] = shape.Edge(i)
	}
	return newEdgeTree(edges)
}
