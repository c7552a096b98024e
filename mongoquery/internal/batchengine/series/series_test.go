package series_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/testsupport/property"
	"example.com/qshield/mongoquery/internal/batchengine/sample"
	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/value"
)

// values draws a list from one or two families, so that every layout comes up.
func values() *rapid.Generator[[]value.Value] {
	literals := func(list string) *rapid.Generator[value.Value] {
		return rapid.SampledFrom(extjson.Value(list).Array().Values())
	}
	families := []*rapid.Generator[value.Value]{
		rapid.Map(rapid.Int32(), value.Int32),
		rapid.Map(rapid.Int64(), value.Int64),
		rapid.Map(rapid.Int64Range(-300, 300), value.Int),
		rapid.Map(rapid.Int64Range(-9, 9), func(days int64) value.Value { return value.Date(days * 86_400_000) }),
		rapid.Map(rapid.Float64(), value.Double),
		rapid.Map(rapid.IntRange(-999, 999), func(cents int) value.Value { return value.Double(float64(cents) / 100) }),
		rapid.Map(rapid.SampledFrom([]float64{math.NaN(), math.Inf(-1), math.Copysign(0, -1), 0, 1 << 63}), value.Double),
		rapid.Map(rapid.String(), value.String),
		rapid.Map(rapid.IntRange(0, 5000), func(n int) value.Value { return value.String(strings.Repeat("long", n/4)) }),
		rapid.Map(rapid.SliceOfN(rapid.Byte(), 12, 12), func(b []byte) value.Value { return value.ObjectID([12]byte(b)) }),
		rapid.SampledFrom([]value.Value{value.Null, value.Missing, value.Undefined}),
		literals(`[true, false]`),
		literals(`["a", {"$symbol":"a"}, {"$code":"a"}, {"a":1}, {"a":1.0}, [], {"$code":"f","$scope":{}}]`),
		literals(`[1, 0.5, 0.1, {"$numberDecimal":"1.0"}, {"$numberDecimal":"0.50"}, {"$numberDecimal":"0.1"}, {"$numberDecimal":"NaN"}]`),
	}
	return rapid.Custom(func(t *rapid.T) []value.Value {
		chosen := rapid.SliceOfN(rapid.SampledFrom(families), 1, 2).Draw(t, "families")
		n := rapid.IntRange(0, 80).Draw(t, "rows")
		return rapid.SliceOfN(rapid.OneOf(chosen...), n, n).Draw(t, "values")
	})
}

func unpacked(t *rapid.T, list []value.Value, rows []int32) *series.Series {
	var p series.Packed
	var blocks [][]byte
	packed, heap := series.Pack(nil, series.Of(list, nil), nil)
	if heap != nil {
		packed, blocks, _ = heap.Cut(packed, nil)
	}
	if err := p.Open(packed, len(list), series.Blocks{Source: sample.Sections(blocks)}); err != nil {
		t.Fatal(err)
	}
	s, err := p.Unpack(rows, nil)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestEveryFormKeepsTypesAndBits(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		first, second := values().Draw(t, "first"), values().Draw(t, "second")
		both := slices.Concat(first, second)
		joined := series.Concat([]*series.Series{unpacked(t, first, nil).Clone(), unpacked(t, second, nil).Narrow(nil)}, nil)
		if got := joined.All(nil); !slices.Equal(got, both) {
			t.Fatalf("got %v, want %v", got, both)
		}
		if len(both) == 0 {
			return
		}
		rows := rapid.SliceOfN(rapid.Int32Range(0, int32(len(both)-1)), 1, 200).Draw(t, "rows")
		want := series.Gather(make([]value.Value, len(rows)), both, rows)
		for _, s := range []*series.Series{joined.Take(rows, nil), unpacked(t, both, rows)} {
			if got := s.All(nil); !slices.Equal(got, want) {
				t.Fatalf("got %v, want %v", got, want)
			}
		}
	})
}

func TestNumberingFollowsEquality(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		var numbering series.Numbering
		var distinct []value.Value
		place := func(v value.Value) int32 {
			return int32(slices.IndexFunc(distinct, func(known value.Value) bool { return value.Equal(known, v, nil) }))
		}
		for range 3 {
			list := values().Draw(t, "list")
			s := unpacked(t, list, nil)
			for i, got := range numbering.Find(s, nil) {
				if want := place(list[i]); got != want {
					t.Fatalf("found %v as %d, want %d", list[i], got, want)
				}
			}
			for i, got := range numbering.Add(s, nil) {
				if place(list[i]) < 0 {
					distinct = append(distinct, list[i])
				}
				if want := place(list[i]); got != want {
					t.Fatalf("added %v as %d, want %d", list[i], got, want)
				}
			}
		}
	})
}
