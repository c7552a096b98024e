package geo

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/golang/geo/r2"
	"github.com/golang/geo/s2"
	"pgregory.net/rapid"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/testsupport/property"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

func shape(kind, coordinates string) value.Value {
	return extjson.Value(fmt.Sprintf(`{"type": %q, "coordinates": %s}`, kind, coordinates))
}

func region(operand value.Value, within bool) (*Region, error) {
	return ParseRegion(value.NewDoc(value.F("$geometry", operand)).Value(), within)
}

// The distances are mongod's, to the last bit.
func TestDistances(t *testing.T) {
	for _, c := range []struct {
		near, to string
		want     float64
	}{
		{`{"$near": {"type": "Point", "coordinates": [-73.9667, 40.78]}}`, `{"type": "Point", "coordinates": [-73.9668, 40.7801]}`, 13.963243967840477},
		{`{"$near": {"type": "Point", "coordinates": [179.9, -0.5]}}`, `{"type": "Point", "coordinates": [-179.95, 0.25]}`, 85142.51327599888},
		{`{"$near": {"type": "Point", "coordinates": [0, 90]}}`, `{"type": "Point", "coordinates": [12, -90]}`, 20037392.10386106},
		{`{"$nearSphere": [2.35, 48.85]}`, `[13.4, 52.52]`, 0.13776118777394017},
		{`{"$near": [0.1, 0.2]}`, `[3.3, -4.4]`, 5.6035702904487605},
		{`{"$near": {"type": "Point", "coordinates": [1, 1]}}`, `{"type": "Polygon", "coordinates": [[[0, 0], [3, 0], [0, 3], [0, 0]]]}`, 0.0},
	} {
		n, err := ParseNear(extjson.Doc(c.near))
		if err != nil {
			t.Fatal(err)
		}
		if got, _ := n.Measure([]value.Value{extjson.Value(c.to)}); got != c.want {
			t.Errorf("%s to %s: got %v, want %v", c.near, c.to, got, c.want)
		}
	}
}

func TestDistanceToAnEdgeThatIsEquallyFarAllAlong(t *testing.T) {
	edge := s2.Polyline{toSphere(r2.Point{X: 45, Y: -10}), toSphere(r2.Point{X: -45, Y: 90})}
	if got := angleToEdges(toSphere(r2.Point{X: -45}), &edge); math.IsNaN(got) || math.Abs(got-math.Pi/2) > rounding {
		t.Errorf("got %v, want a quarter turn", got)
	}
}

// An index removes a document's keys by computing them again, so another version of the s2 package,
// or another processor, must give the same cells.
func TestStoredCellsNeverChange(t *testing.T) {
	for geometry, want := range map[value.Value]string{
		shape("Point", `[-73.9667, 40.78]`):                                  "89c25890df9a1031",
		shape("LineString", `[[2.35, 48.85], [2.36, 48.86], [2.4, 48.8]]`):   "47e66e04 47e671e4 47e671fc 47e67203 47e6721c 47e6723 47e6724c 47e673b",
		shape("Polygon", `[[[170, -5], [-175, -3], [-178, 12], [170, -5]]]`): "653 655 6564 6fc 701 7ab 7ad 7b2c",
		shape("MultiPoint", `[[0, 90], [0, 0]]`):                             "100000001 500000001",
	} {
		g, err := Parse(geometry)
		if err != nil {
			t.Fatal(err)
		}
		cells, err := Sphere{}.Cells(g)
		var tokens []string
		for _, cell := range cells {
			tokens = append(tokens, cell.ToToken())
		}
		if got := strings.Join(tokens, " "); err != nil || got != want {
			t.Errorf("%v: got %q (%v), want %q", geometry, got, err, want)
		}
	}
	if got := (Grid{-180, 180}).Leaf(r2.Point{X: -73.9667, Y: 40.78}).ToToken(); got != "0c3b4fafbe067dbf" {
		t.Errorf("the grid's leaf is %q", got)
	}
}

// ring returns a closed ring of n corners, each at the distance in degrees that radius gives.
func ring(n int, radius func(i int) float64) string {
	corners := make([]string, n+1)
	for i := range corners {
		sin, cos := math.Sincos(2 * math.Pi * float64(i%n) / float64(n))
		corners[i] = fmt.Sprintf("[%v, %v]", radius(i%n)*cos, radius(i%n)*sin)
	}
	return "[" + strings.Join(corners, ",") + "]"
}

func TestLimitsOfGeometries(t *testing.T) {
	round := func(int) float64 { return 10 }
	large := shape("Polygon", "["+ring(20_000, round)+"]")
	r, err := region(large, true)
	if err != nil {
		t.Fatal(err)
	}
	if ok, err := r.Matches(shape("Polygon", "["+ring(100, func(int) float64 { return 9 })+"]")); !ok || err != nil {
		t.Errorf("a small polygon in a large one: %v, %v", ok, err)
	}
	for what, geometry := range map[string]value.Value{
		"positions":      shape("LineString", ring(MaxVertices, round)),
		"rings":          shape("Polygon", "["+strings.Repeat(ring(3, round)+",", maxRings)+ring(3, round)+"]"),
		"close edges":    shape("Polygon", "["+ring(20_000, func(i int) float64 { return 0.001 + 10*float64(i%2) })+"]"),
		"pairs of sizes": large,
	} {
		if _, err := r.Matches(geometry); errcode.Of(err) != errcode.Overflow {
			t.Errorf("too many %s: got %v", what, err)
		}
	}
}

// drawGeometry takes its corners from a coarse lattice, so that they often lie on the poles, on the
// antimeridian, on the edges of cells and on each other.
func drawGeometry(t *rapid.T) value.Value {
	corner := func() string {
		return fmt.Sprintf("[%v, %v]", rapid.SampledFrom([]float64{-180, -45, 0, 1e-7, 10, 45, 180}).Draw(t, "lng"),
			rapid.SampledFrom([]float64{-90, -10, 0, 1e-7, 45, 90}).Draw(t, "lat"))
	}
	first := corner()
	switch rapid.IntRange(0, 3).Draw(t, "kind") {
	case 0:
		return shape("Point", first)
	case 1:
		return shape("LineString", "["+first+","+corner()+"]")
	case 2:
		return shape("MultiPoint", "["+first+","+corner()+"]")
	}
	return shape("Polygon", "[["+first+","+corner()+","+corner()+","+first+"]]")
}

func TestCellsLoseNoMatchAndNoCloserPoint(t *testing.T) {
	matches := 0
	property.Check(t, func(t *rapid.T) {
		r, badRegion := region(drawGeometry(t), rapid.Bool().Draw(t, "within"))
		near, badPoint := ParseNear(value.NewDoc(value.F("$near", drawGeometry(t))))
		for range 20 {
			v := drawGeometry(t)
			g, err := Parse(v)
			if err != nil {
				continue
			}
			stored, err := Sphere{}.Cells(g)
			if err != nil {
				t.Fatal(err)
			}
			if badRegion == nil {
				searched, _ := Sphere{}.Cover(r)
				if ok, _ := r.Matches(v); ok {
					if matches++; !anyPair(stored, searched, s2.CellID.Intersects) {
						t.Fatalf("%v matches, but its cells %v miss %v", v, stored, searched)
					}
				}
			}
			if badPoint == nil {
				distance, _ := near.Measure([]value.Value{v})
				if !slices.ContainsFunc(stored, func(cell s2.CellID) bool { least, _ := Sphere{}.Reach(near, cell); return least <= distance }) {
					t.Fatalf("%v is closer than all its cells", v)
				}
			}
		}
	})
	if matches < 50 {
		t.Errorf("only %d geometries matched", matches)
	}
}
