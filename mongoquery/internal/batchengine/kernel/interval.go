package kernel

import (
	"math"

	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/value"
)

// Orders is a set of the outcomes of a comparison.
type Orders uint8

// The outcomes.
const (
	Less Orders = 1 << iota
	Equal
	Greater
)

// Has reports whether the set has the outcome that -1, 0 or 1 stands for.
func (o Orders) Has(order int) bool { return o>>(order+1)&1 == 1 }

// An Interval is a range of numbers or of dates, with its ends included.
type Interval struct {
	rank                byte
	lowInt, highInt     int64
	lowFloat, highFloat float64
}

// NewInterval returns the values that compare to the operand in one of the given ways, which are
// not Less and Greater together. It declines all but dates and numbers that are exact as doubles.
func NewInterval(orders Orders, operand value.Value) *Interval {
	if t := operand.Type(); t != value.TypeDate && (!t.IsNumber() || t == value.TypeDecimal) {
		return nil
	}
	f := operand.Float() // a date's too
	if !(math.Abs(f) < series.MaxExact) {
		return nil
	}
	in := &Interval{operand.Type().Rank(), math.MinInt64, math.MaxInt64, math.Inf(-1), math.Inf(1)}
	low, high := f, f
	if orders&Equal == 0 {
		low, high = math.Nextafter(f, math.Inf(1)), math.Nextafter(f, math.Inf(-1))
	}
	if orders&Less == 0 {
		in.lowFloat, in.lowInt = low, int64(math.Ceil(low))
	}
	if orders&Greater == 0 {
		in.highFloat, in.highInt = high, int64(math.Floor(high))
	}
	return in
}

// Intersect returns the values that lie in both. It declines nil, and numbers together with dates.
func (in *Interval) Intersect(other *Interval) *Interval {
	if in == nil || other == nil || in.rank != other.rank {
		return nil
	}
	return &Interval{
		in.rank, max(in.lowInt, other.lowInt), min(in.highInt, other.highInt),
		max(in.lowFloat, other.lowFloat), min(in.highFloat, other.highFloat),
	}
}

// Meets reports whether the interval may share a value with the numbers or dates from low to high.
func (in *Interval) Meets(low, high value.Value) bool {
	return low.Type().Rank() == in.rank && low.Float() <= in.highFloat && high.Float() >= in.lowFloat
}

// Select selects the rows that lie in the interval. It declines all but Ints and Floats.
func (in *Interval) Select(s *series.Series, a *series.Arena) []int32 {
	if s.Kind != series.Ints && s.Kind != series.Floats {
		return nil
	}
	rows, n := a.Rows(s.Len), 0
	switch {
	case s.Type.Rank() != in.rank:
	case s.Kind == series.Floats:
		low, high := in.lowFloat, in.highFloat
		for i, f := range s.Floats {
			rows[n] = int32(i)
			n += bit(f >= low) & bit(f <= high)
		}
	case in.lowInt <= in.highInt:
		low, span := in.lowInt, uint64(in.highInt-in.lowInt)
		for i, k := range s.Ints {
			rows[n] = int32(i)
			n += bit(uint64(k-low) <= span)
		}
	}
	return present(s, rows[:n])
}
