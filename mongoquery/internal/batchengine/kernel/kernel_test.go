package kernel_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"example.com/qshield/internal/testsupport/property"
	"example.com/qshield/mongoquery/internal/batchengine/kernel"
	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/value"
)

const rows = 6

// column draws a series of values at the edges of their types.
func column(t *rapid.T) *series.Series {
	families := [][]value.Value{
		{value.Int32(0), value.Int32(-1), value.Int32(2), value.Int32(math.MaxInt32), value.Int32(math.MinInt32)},
		{value.Int64(0), value.Int64(2), value.Int64(1 << 53), value.Int64(1<<53 + 1), value.Int64(math.MinInt64)},
		{value.Double(0), value.Double(math.Copysign(0, -1)), value.Double(-1), value.Double(0.1), value.Double(1 << 53)},
		{value.Double(2), value.Double(math.NaN()), value.Double(math.Inf(-1))},
		{value.Date(0), value.Date(2), value.Date(math.MinInt64)},
		{value.Null, value.Missing},
		{value.String("a long prefix 1"), value.String("a long prefix 2"), value.Bool(true)},
	}
	chosen := rapid.SliceOfN(rapid.SampledFrom(families), 1, 3).Draw(t, "families")
	values := rapid.SliceOfN(rapid.SampledFrom(slices.Concat(chosen...)), rows, rows).Draw(t, "values")
	if rapid.IntRange(0, 3).Draw(t, "constant") == 0 {
		return series.Repeat(values[0], rows)
	}
	return series.Of(values, nil)
}

func TestArithmeticAgreesWithExpressions(t *testing.T) {
	names := map[kernel.Operation]string{kernel.Add: "$add", kernel.Subtract: "$subtract", kernel.Multiply: "$multiply", kernel.Divide: "$divide"}
	context := &expr.Context{}
	property.Check(t, func(t *rapid.T) {
		x, y := column(t), column(t)
		for op, name := range names {
			e, err := expr.Parse(value.NewDoc(value.F(name, value.NewArray(value.String("$x"), value.String("$y")).Value())).Value(), expr.NewScope(context))
			if err != nil {
				t.Fatal(err)
			}
			got, env := kernel.Arithmetic(op, x, y, nil), expr.NewEnv(context)
			for i := 0; got != nil && i < rows; i++ {
				env.Root = value.NewDoc(value.F("x", x.At(i)), value.F("y", y.At(i)))
				if want, err := e.Eval(env); err != nil || got.At(i) != want && (!want.IsNaN() || !got.At(i).IsNaN()) {
					t.Fatalf("%s of %#v and %#v is %#v, want %#v (%v)", name, x.At(i), y.At(i), got.At(i), want, err)
				}
			}
		}
	})
}

func TestCompareFollowsTheOrderOfValues(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		x, y := column(t), column(t)
		for _, orders := range []kernel.Orders{kernel.Less, kernel.Equal, kernel.Greater} {
			got, err := kernel.Compare(orders, x, y, nil)
			for i := range rows {
				if want := orders.Has(value.Compare(x.At(i), y.At(i), nil)); err != nil || slices.Contains(got, int32(i)) != want {
					t.Fatalf("%v against %v under %03b: want %t (%v)", x.At(i), y.At(i), orders, want, err)
				}
			}
		}
	})
}

func TestOrderIsAStableSort(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		keys, rows := make([]kernel.SortKey, 3), rapid.SampledFrom([]int{rows, 400}).Draw(t, "rows")
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		for i := range keys {
			values, picks := column(t).Replace(value.TypeMissing, value.Null, nil), make([]int32, rows)
			for row := range picks {
				picks[row] = random.Int32N(int32(values.Len))
			}
			keys[i] = kernel.SortKey{Values: values.Take(picks, nil), Descending: rapid.Bool().Draw(t, "descending")}
		}
		want := (*series.Arena)(nil).Sequence(rows)
		for _, key := range slices.Backward(keys) {
			slices.SortStableFunc(want, func(x, y int32) int {
				if key.Descending {
					x, y = y, x
				}
				return value.Compare(key.Values.At(int(x)), key.Values.At(int(y)), nil)
			})
		}
		n := rapid.IntRange(1, rows).Draw(t, "n")
		if got := kernel.Order(keys, n, nil); !slices.Equal(got, want[:n]) {
			t.Fatalf("got %v, want %v", got, want[:n])
		}
	})
}
