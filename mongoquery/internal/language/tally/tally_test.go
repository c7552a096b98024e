package tally

import (
	"math"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/testsupport/property"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

var states = map[string]func() State{
	"sum": Sum, "average": Average, "population": PopulationDeviation, "sample": SampleDeviation,
	"first": First, "last": Last, "push": Push, "median": Median,
	"min":       func() State { return Min(nil) },
	"max":       func() State { return Max(nil) },
	"latestMin": func() State { return LatestMin(nil) },
	"latestMax": func() State { return LatestMax(nil) },
	"set":       func() State { return Set(nil) },
	"firstN":    func() State { return FirstN(3) },
	"lastN":     func() State { return LastN(3) },
	"minN":      func() State { return MinN(3, nil) },
	"maxN":      func() State { return MaxN(3, nil) },
}

func fill(t rapid.TB, s State, values ...value.Value) State {
	if err := addAll(s, values); err != nil {
		t.Fatal(err)
	}
	return s
}

func TestMergeIsAddingInOrder(t *testing.T) {
	pool := append(extjson.Value(`[null, 1, 1.0, {"$numberLong": "1"}, 2, 2.0, -0.5, 7, 7.0]`).Array().Values(), value.Missing)
	property.Check(t, func(t *rapid.T) {
		values := rapid.SliceOfN(rapid.SampledFrom(pool), 0, 60)
		earlier, later := values.Draw(t, "earlier"), values.Draw(t, "later")
		for name, start := range states {
			merged, other := fill(t, start(), earlier...), fill(t, start(), later...)
			merged.Result()
			before := other.Result()
			if err := merged.Merge(other); err != nil {
				t.Fatal(err)
			}
			got, want := merged.Result(), fill(t, start(), slices.Concat(earlier, later)...).Result()
			_, rounds := merged.(*deviation)
			if got != want && (!rounds || got.Type() != want.Type() || math.Abs(got.Double()-want.Double()) > 1e-12) {
				t.Errorf("%s: merged to %s, want %s", name, got, want)
			}
			if after := other.Result(); after != before {
				t.Errorf("%s: Merge changed its argument from %s to %s", name, before, after)
			}
		}
	})
}

func TestStatesCopyWhatTheyKeep(t *testing.T) {
	check := func(name string, s State) {
		doc := extjson.Doc(`{"name": "text"}`)
		want := fill(t, s, doc.Value()).Result().Clone()
		clear(doc)
		if got := s.Result(); got != want {
			t.Errorf("%s changed with its input", name)
		}
	}
	check("mergeObjects", MergeObjects())
	for name, start := range states {
		check(name, start())
	}
}

func TestMemoryLimit(t *testing.T) {
	big := value.String(strings.Repeat("x", maxSize/4))
	if s := fill(t, LastN(1), big, big, big, big, big); s.Size() < big.Size() || s.Size() > big.Size()+1024 {
		t.Errorf("one value of %d bytes is counted as %d", big.Size(), s.Size())
	}
	for name, s := range map[string]State{"push": Push(), "firstN": FirstN(9)} {
		if err := fill(t, s, big, big, big).Add(big); errcode.Of(err) != errcode.ExceededMemoryLimit {
			t.Errorf("%s past the limit: %v", name, err)
		}
	}
}

func TestPercentilesOfManyNumbers(t *testing.T) {
	const count = 2*levelSize + 5
	fractions := []float64{0, 0.25, 0.999, 1}
	s := Percentiles(fractions)
	for i := range count {
		fill(t, s, value.Int(int64(count-i)))
	}
	for i, got := range s.Result().Array().All() {
		if want := fractions[i] * count; math.Abs(got.Double()-want) > 3 {
			t.Errorf("percentile %v is %s, want about %v", fractions[i], got, want)
		}
	}
	if s.Size() >= 8*count {
		t.Errorf("%d numbers take %d bytes", count, s.Size())
	}
}
