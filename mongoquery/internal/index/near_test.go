package index_test

import (
	"bytes"
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"example.com/qshield/mongoquery/internal/index"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/geo"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/value"
)

// An indexed is documents and their keys in memory, for a search to read. Record numbers start at one.
type indexed struct {
	index.Reader
	docs     []value.Doc
	rows     []indexRow
	keysRead int
}

type indexRow struct {
	key []byte
	id  uint64
}

func newIndexed(t *testing.T, ix *index.Index, docs []value.Doc) *indexed {
	c := &indexed{docs: docs}
	for i, d := range docs {
		var keys index.Keys
		if err := ix.Keys(d, &keys); err != nil {
			t.Fatal(err)
		}
		ix.Multikey |= keys.Multikey
		for _, key := range keys.List {
			c.rows = append(c.rows, indexRow{key, uint64(i + 1)})
		}
	}
	slices.SortStableFunc(c.rows, func(a, b indexRow) int { return bytes.Compare(a.key, b.key) })
	return c
}

func (c *indexed) Keys(_ *index.Index, keys index.Range, visit func([]byte, uint64) (bool, error)) error {
	start, _ := slices.BinarySearchFunc(c.rows, keys.Low, func(r indexRow, low []byte) int { return bytes.Compare(r.key, low) })
	for _, r := range c.rows[start:] {
		if keys.High != nil && bytes.Compare(r.key, keys.High) >= 0 {
			break
		}
		c.keysRead++
		if more, err := visit(r.key, r.id); !more || err != nil {
			return err
		}
	}
	return nil
}

func (c *indexed) Document(id uint64) (value.Doc, error) { return c.docs[id-1], nil }
func (c *indexed) Interrupted() error                    { return nil }

// nearest returns the first matches of a search, and the same by measuring every document.
func (c *indexed) nearest(t *testing.T, ix *index.Index, filter string, limit int) (got, want []uint64) {
	must := func(err error) {
		if err != nil {
			t.Fatal(filter, err)
		}
	}
	f, err := match.Parse(doc(filter), expr.NewScope(&expr.Context{}), match.AllowQuery)
	must(err)
	near, err := f.Near().Resolve(nil)
	must(err)
	distances, cells := map[uint64]float64{}, map[uint64]int64{}
	var space geo.Space = geo.Sphere{}
	if ix.Pattern.Get("l") == value.String("2d") {
		space = geo.Grid{Min: -180, Max: 180}
	}
	for i, d := range c.docs {
		distance, location := near.Measure([]value.Value{d.Get("l")})
		if ok, _ := f.Matches(d, nil); ok && !location.IsMissing() {
			distances[uint64(i+1)], want = distance, append(want, uint64(i+1))
			if g, _ := geo.Parse(location); g.IsPoint() {
				cells[uint64(i+1)] = int64(space.Leaf(g.Coordinates()))
			}
		}
	}
	slices.SortStableFunc(want, func(a, b uint64) int {
		return cmp.Or(cmp.Compare(distances[a], distances[b]), cmp.Compare(cells[a], cells[b]))
	})

	paths, err := index.Plan([]*index.Index{ix}, &index.Query{Filter: f})
	must(err)
	hits, err := paths[0].Search.Open(c)
	must(err)
	for len(got) < limit {
		hit, err := hits()
		if must(err); hit.ID == 0 {
			break
		}
		if ok, _ := f.Matches(c.docs[hit.ID-1], nil); ok {
			got = append(got, hit.ID)
		}
	}
	return got, want[:min(limit, len(want))]
}

func TestNearEqualsMeasuringEverything(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	pair := func() string {
		switch u, v := random.Float64(), random.Float64(); random.IntN(5) {
		case 0:
			return fmt.Sprintf("[%f, %f]", 360*u-180, 180*v-90)
		case 1: // both sides of the antimeridian, up to the pole
			return fmt.Sprintf("[%f, %f]", []float64{179, -180}[random.IntN(2)]+u, 89+v)
		case 2: // more keys in one leaf than a search takes from a cell
			return fmt.Sprintf("[%d, 0]", random.IntN(2))
		default:
			return fmt.Sprintf("[%.9f, %.9f]", u/100, v/100)
		}
	}
	line := func() string { return "{'type': 'LineString', 'coordinates': [" + pair() + ", [0.005, -0.001]]}" }
	for _, c := range []struct {
		key, operator, and string
		other              func() string // the location of one document in ten
	}{
		{`{'l': '2dsphere'}`, "$nearSphere", "", pair},
		{`{'l': '2dsphere', 'n': 1}`, "$nearSphere", "", line},
		{`{'n': -1, 'l': '2dsphere'}`, "$nearSphere", ", 'n': {'$in': [0, 2]}", line},
		{`{'n': 1, 'l': '2dsphere'}`, "$nearSphere", ", 'n': {'$gt': 0}", pair},
		{`{'l': '2d'}`, "$near", "", pair},
		{`{'l': '2d'}`, "$nearSphere", "", func() string { return "[" + pair() + "," + pair() + "]" }},
	} {
		docs := make([]value.Doc, 1000)
		for i := range docs {
			location := pair
			if i%10 == 0 {
				location = c.other
			}
			docs[i] = doc(fmt.Sprintf("{'n': %d, 'l': %s}", i%3, location()))
		}
		ix := mustIndex(t, c.key)
		collection := newIndexed(t, ix, docs)
		for i := range 12 {
			bounds := []string{"", ", '$minDistance': 0.0001", ", '$minDistance': 0.00002, '$maxDistance': 1.5"}[i%3]
			filter := fmt.Sprintf("{'l': {'%s': %s%s}%s}", c.operator, pair(), bounds, c.and)
			if got, want := collection.nearest(t, ix, filter, []int{20, len(docs)}[i%2]); !slices.Equal(got, want) {
				t.Errorf("%s on %s:\n got %v\nwant %v", filter, c.key, got, want)
			}
		}
	}
}

func TestNearReadsFewKeys(t *testing.T) {
	random, docs := rand.New(rand.NewPCG(1, 1)), make([]value.Doc, 20_000)
	for i := range docs {
		docs[i] = value.NewDoc(value.F("l", value.NewArray(value.Double(random.Float64()), value.Double(random.Float64())).Value()))
	}
	for _, key := range []string{`{'l': '2d'}`, `{'l': '2dsphere'}`} {
		ix := mustIndex(t, key)
		c := newIndexed(t, ix, docs)
		if got, _ := c.nearest(t, ix, `{'l': {'$nearSphere': [0.4, 0.6]}}`, 10); len(got) != 10 || c.keysRead > len(docs)/20 {
			t.Errorf("%s: %d hits took %d keys", key, len(got), c.keysRead)
		}
	}
}
