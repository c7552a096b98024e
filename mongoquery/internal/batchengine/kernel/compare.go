package kernel

import (
	"cmp"
	"math"

	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/value"
)

// Compare selects the rows in which x compares to y in one of the given ways, by the order of all
// values that expressions use.
func Compare(orders Orders, x, y *series.Series, a *series.Arena) ([]int32, error) {
	if y.Kind == series.Constant && x.Kind != series.Ints && x.Kind != series.Floats {
		operand := y.Values[0]
		return Where(x, a, func(v value.Value) (bool, error) { return orders.Has(value.Compare(v, operand, nil)), nil })
	}
	if y.Kind == series.Constant {
		if rows := compareWith(orders, x, y.Values[0], a); rows != nil {
			return rows, nil
		}
	}
	x, y = x.Narrow(a), y.Narrow(a)
	if x.Kind == series.Ints && y.Kind == series.Ints && x.Type.Rank() == y.Type.Rank() {
		return compareNumbers(orders, x, y, x.Ints, y.Ints, a), nil
	}
	if left, right := exactFloats(x, a), exactFloats(y, a); left != nil && right != nil {
		return compareNumbers(orders, x, y, left, right, a), nil
	}
	rows, n := a.Rows(x.Len), 0
	for i := range rows {
		rows[n] = int32(i)
		n += bit(orders.Has(value.Compare(x.At(i), y.At(i), nil)))
	}
	return rows[:n], nil
}

// compareWith declines unless the operand is exact in the kind of x.
func compareWith(orders Orders, x *series.Series, operand value.Value, a *series.Arena) []int32 {
	switch t := operand.Type(); {
	case t.Rank() != x.Type.Rank() || t == value.TypeDecimal:
	case x.Kind == series.Ints && t != value.TypeDouble:
		return compareNumber(orders, x, x.Ints, operand.Int64(), a)
	case x.Kind == series.Floats && math.Abs(operand.Float()) < series.MaxExact:
		return compareNumber(orders, x, x.Floats, operand.Float(), a)
	}
	return nil
}

func compareNumber[T int64 | float64](orders Orders, x *series.Series, numbers []T, operand T, a *series.Arena) []int32 {
	rows, n := a.Rows(len(numbers)), 0
	types := x.Types
	for i, number := range numbers {
		outcome := bit(number >= operand) + bit(number > operand) // NaN is below every number
		if types != nil {
			outcome *= bit(!series.Absent(types[i])) // and so are null and missing
		}
		rows[n] = int32(i)
		n += int(orders >> (uint(outcome) & 7) & 1)
	}
	return rows[:n]
}

func compareNumbers[T int64 | float64](orders Orders, x, y *series.Series, left, right []T, a *series.Arena) []int32 {
	rows, n := a.Rows(len(left)), 0
	sparse := x.Types != nil || y.Types != nil
	for i, l := range left {
		r := right[i]
		order := bit(l > r) - bit(l < r)
		if l != l || r != r { //nolint:gocritic,staticcheck // NaN is below every number
			order = cmp.Compare(l, r)
		}
		if sparse && (series.Absent(x.TypeAt(i)) || series.Absent(y.TypeAt(i))) {
			order = cmp.Compare(x.TypeAt(i).Rank(), y.TypeAt(i).Rank())
		}
		rows[n] = int32(i)
		n += int(orders >> (uint(order+1) & 7) & 1)
	}
	return rows[:n]
}

// exactFloats returns a series of numbers as doubles. It declines if one might be rounded.
func exactFloats(s *series.Series, a *series.Arena) []float64 {
	if s.Kind == series.Floats {
		return s.Floats
	}
	if s.Kind != series.Ints || !s.Type.IsNumber() {
		return nil
	}
	floats := a.Floats(s.Len)
	for i, n := range s.Ints {
		if n > series.MaxExact || n < -series.MaxExact {
			return nil
		}
		floats[i] = float64(n)
	}
	return floats
}
