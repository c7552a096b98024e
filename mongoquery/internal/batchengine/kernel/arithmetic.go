package kernel

import (
	"math"

	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/internal/language/number"
	"example.com/qshield/mongoquery/value"
)

// An Operation is one of the four operations of arithmetic.
type Operation uint8

// The operations.
const (
	Add Operation = iota
	Subtract
	Multiply
	Divide
)

// Arithmetic applies an operation to numbers, or subtracts dates. Null and missing operands give
// null. It declines other types, decimals, an overflow of 64 bits and a division by zero.
func Arithmetic(op Operation, x, y *series.Series, a *series.Arena) *series.Series {
	x, y = x.Narrow(a), y.Narrow(a)
	if x.Kind == series.Ints && y.Kind == series.Ints && op != Divide {
		dates := op == Subtract && x.Type == value.TypeDate && y.Type == value.TypeDate
		if !dates && (!x.Type.IsNumber() || !y.Type.IsNumber()) {
			return nil
		}
		return integers(op, x, y, a)
	}
	left, right := exactFloats(x, a), exactFloats(y, a)
	if left == nil || right == nil {
		return nil
	}
	out := a.Floats(len(left))
	left, right = left[:len(out)], right[:len(out)]
	switch op {
	case Add:
		for i := range out {
			out[i] = left[i] + right[i] + 0 // a sum starts from zero, so it is never a negative zero
		}
	case Subtract:
		for i := range out {
			out[i] = left[i] - right[i]
		}
	case Multiply:
		for i := range out {
			out[i] = left[i] * right[i]
		}
	case Divide:
		for i := range out {
			if right[i] == 0 && !series.Absent(x.TypeAt(i)) && !series.Absent(y.TypeAt(i)) {
				return nil
			}
			out[i] = left[i] / right[i]
		}
	}
	return typeFloats(op, x, y, out, a)
}

// typeFloats gives each result its type: in a row of two integers it is an integer again.
func typeFloats(op Operation, x, y *series.Series, out []float64, a *series.Arena) *series.Series {
	s := &series.Series{Kind: series.Floats, Type: value.TypeDouble, Len: len(out), Floats: out}
	if x.Types == nil && y.Types == nil {
		return s
	}
	s.Types = a.Types(len(out))
	for i, f := range out {
		switch left, right := x.TypeAt(i), y.TypeAt(i); {
		case series.Absent(left) || series.Absent(right):
			s.Types[i], out[i] = value.TypeNull, 0
		case op == Divide || left == value.TypeDouble || right == value.TypeDouble:
			s.Types[i] = value.TypeDouble
		case math.Abs(f) >= series.MaxExact:
			return nil
		default:
			s.Types[i], out[i] = integerType(left, right, int64(f)), float64(int64(f)) // an integer has no negative zero
		}
	}
	return s
}

func integerType(left, right value.Type, result int64) value.Type {
	if left == value.TypeInt32 && right == value.TypeInt32 && result == int64(int32(result)) {
		return value.TypeInt32
	}
	return value.TypeInt64
}

func integers(op Operation, x, y *series.Series, a *series.Arena) *series.Series {
	out := a.Ints(x.Len)
	small := true
	for i := range out {
		var fits bool
		switch op {
		case Add:
			out[i], fits = number.AddInt64(x.Ints[i], y.Ints[i])
		case Subtract:
			out[i], fits = number.SubtractInt64(x.Ints[i], y.Ints[i])
		default:
			out[i], fits = number.MultiplyInt64(x.Ints[i], y.Ints[i])
		}
		if !fits {
			return nil
		}
		small = small && out[i] == int64(int32(out[i]))
	}
	s := &series.Series{Kind: series.Ints, Type: integerType(x.Type, y.Type, 0), Len: len(out), Ints: out}
	if x.Types == nil && y.Types == nil && (small || s.Type == value.TypeInt64) {
		return s
	}
	s.Type, s.Types = value.TypeInt64, a.Types(len(out))
	for i, n := range out {
		left, right := x.TypeAt(i), y.TypeAt(i)
		if s.Types[i] = integerType(left, right, n); series.Absent(left) || series.Absent(right) {
			s.Types[i] = value.TypeNull
		}
	}
	return s
}
