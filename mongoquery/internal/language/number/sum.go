package number

import (
	"math"
	"math/bits"

	"example.com/qshield/mongoquery/value"
)

// A Sum adds numbers as $sum does. Integers add exactly, doubles with about twice their precision,
// and decimals apart from both, so the order of the terms hardly matters. The zero Sum is empty.
type Sum struct {
	widest  value.Type // missing while empty
	high    int64      // with low, the 128-bit total of the integers
	low     uint64
	doubles Compensated
	decimal value.Decimal128 // set once widest is decimal
}

// Compensated is a running total of doubles, with the rounding error that it has lost.
type Compensated struct{ Total, Lost float64 }

// Add adds a term.
func (c *Compensated) Add(f float64) {
	total := c.Total + f
	taken := total - c.Total
	c.Lost += (c.Total - (total - taken)) + (f - taken)
	c.Total = total
}

// split returns the nearest double to the total, and what that leaves out.
func (c Compensated) split() (nearest, rest float64) {
	if math.IsInf(c.Total, 0) || math.IsNaN(c.Total) {
		return c.Total, 0
	}
	rounded := Compensated{Total: c.Total}
	rounded.Add(c.Lost)
	return rounded.Total, rounded.Lost
}

// Add adds a number of any type.
func (s *Sum) Add(v value.Value) {
	switch v.Type() {
	case value.TypeDouble:
		s.AddFloat64(v.Double())
	case value.TypeDecimal:
		s.addDecimal(v.Decimal())
	default:
		s.AddInteger(v.Type(), v.Int64())
	}
}

// AddInteger adds an int or a long, or a subtotal of integers whose widest type is t.
func (s *Sum) AddInteger(t value.Type, n int64) {
	if s.widest != t {
		s.widest = Widest(s.widest, t)
	}
	s.addWide(n>>63, uint64(n))
}

// AddInt64 adds a long.
func (s *Sum) AddInt64(n int64) { s.AddInteger(value.TypeInt64, n) }

// AddFloat64 adds a double.
func (s *Sum) AddFloat64(f float64) {
	if s.widest != value.TypeDecimal {
		s.widest = value.TypeDouble
	}
	s.doubles.Add(f)
}

func (s *Sum) addWide(high int64, low uint64) {
	var carry uint64
	s.low, carry = bits.Add64(s.low, low, 0)
	s.high += high + int64(carry)
}

func (s *Sum) addDecimal(d value.Decimal128) {
	if s.widest != value.TypeDecimal {
		s.widest, s.decimal = value.TypeDecimal, ToDecimal(value.Int32(0))
	}
	s.decimal = addDecimals(s.decimal, d)
}

// Merge adds the terms of another Sum.
func (s *Sum) Merge(other *Sum) {
	if other.widest == value.TypeDecimal {
		s.addDecimal(other.decimal)
	}
	s.widest = Widest(s.widest, other.widest)
	s.addWide(other.high, other.low)
	s.doubles.Add(other.doubles.Total)
	s.doubles.Lost += other.doubles.Lost
}

// Value returns the total, in the widest type among the terms or the next that holds it. An empty
// Sum gives the int 0.
func (s *Sum) Value() value.Value {
	switch t := Widest(s.widest, value.TypeInt32); {
	case t == value.TypeDecimal:
		nearest, rest := s.binary().split()
		binary := addDecimals(ToFullDecimal(value.Double(nearest)), ToFullDecimal(value.Double(rest)))
		return value.Decimal(addDecimals(s.decimal, binary))
	case t != value.TypeDouble && s.high == int64(s.low)>>63:
		return Integer(t, int64(s.low))
	default:
		nearest, _ := s.binary().split()
		return value.Double(nearest)
	}
}

// Nearest returns the total rounded as [Nearest] rounds, and whether a long holds it.
func (s *Sum) Nearest() (int64, bool) {
	total := s.Value()
	if total.Type() != value.TypeDouble {
		return Nearest(total)
	}
	// A double has too few digits for a large long, so only the fraction is left to it.
	nearest, rest := s.binary().split()
	whole := math.Round(nearest)
	rest = math.Round(rest + (nearest - whole))
	if whole == 1<<63 && rest < 0 {
		return math.MaxInt64 + int64(rest+1), true
	}
	n, ok := value.Double(whole).Whole()
	n, fits := AddInt64(n, int64(rest))
	return n, ok && fits
}

// Mean returns the total divided by count, as $avg does: a decimal if a term was, else a double.
func (s *Sum) Mean(count int64) value.Value { return Divide(s.Value(), value.Int64(count)) }

// binary returns the total of the integers and the doubles.
func (s *Sum) binary() Compensated {
	c := s.doubles
	if s.high == 0 && s.low == 0 {
		return c
	}
	// Each of the three parts fits a double exactly, and none is large unless the total is.
	low := int64(s.low)
	c.Add(float64(s.high-low>>63) * (1 << 64))
	c.Add(float64(low - low%(1<<32)))
	c.Add(float64(low % (1 << 32)))
	return c
}
