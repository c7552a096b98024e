// Package granularity rounds the boundaries of $bucketAuto to series of preferred numbers: Renard's
// (ISO 3), the E series (IEC 60063), 1-2-5 and the powers of two.
package granularity

import (
	"math"
	"slices"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/number"
	"example.com/qshield/mongoquery/value"
)

// A Series is a list of numbers that repeats at every power of its base.
type Series struct {
	steps []int32
	base  int32
}

// Named returns a series by the name that $bucketAuto uses.
func Named(name string) (*Series, error) {
	r40 := []int32{
		100, 106, 112, 118, 125, 132, 140, 150, 160, 170, 180, 190, 200, 212, 224, 236, 250, 265, 280, 300,
		315, 335, 355, 375, 400, 425, 450, 475, 500, 530, 560, 600, 630, 670, 710, 750, 800, 850, 900, 950,
	}
	e24 := []int32{10, 11, 12, 13, 15, 16, 18, 20, 22, 24, 27, 30, 33, 36, 39, 43, 47, 51, 56, 62, 68, 75, 82, 91}
	switch name {
	case "POWERSOF2":
		return &Series{steps: []int32{1}, base: 2}, nil
	case "1-2-5":
		return every(1, []int32{10, 20, 50}), nil
	case "R5":
		return every(1, []int32{10, 16, 25, 40, 63}), nil
	case "R10":
		return every(4, r40), nil
	case "R20":
		return every(2, r40), nil
	case "R40": // MongoDB's lacks 335.
		return every(1, slices.DeleteFunc(r40, func(step int32) bool { return step == 335 })), nil
	case "R80": // MongoDB keeps only the numbers that R80 adds to R40, with 575 for 580.
		return every(1, []int32{
			103, 109, 115, 122, 128, 136, 145, 155, 165, 175, 185, 195, 206, 218, 230, 243, 258, 272, 290, 307,
			325, 345, 365, 387, 412, 437, 462, 487, 515, 545, 575, 615, 650, 690, 730, 775, 825, 875, 925, 975,
		}), nil
	case "E6":
		return every(4, e24), nil
	case "E12":
		return every(2, e24), nil
	case "E24":
		return every(1, e24), nil
	case "E48":
		return every(4, e192()), nil
	case "E96":
		return every(2, e192()), nil
	case "E192":
		return every(1, e192()), nil
	}
	return nil, errcode.New(40257, "unknown rounding granularity %q", name)
}

// every returns the decimal series of each nth step.
func every(n int, steps []int32) *Series {
	s := &Series{base: 10}
	for i := 0; i < len(steps); i += n {
		s.steps = append(s.steps, steps[i])
	}
	return s
}

func e192() []int32 {
	steps := make([]int32, 192)
	for i := range steps {
		steps[i] = int32(math.Round(100 * math.Pow(10, float64(i)/192)))
	}
	steps[185] = 920 // the standard's one departure from its formula, which gives 919
	return steps
}

// Check refuses a value that cannot be rounded.
func Check(v value.Value) error {
	switch {
	case !v.IsNumber():
		return errcode.New(40258, "$bucketAuto can use a granularity with numeric boundaries only, but found a %s", v.Type())
	case v.IsNaN():
		return errcode.New(40259, "$bucketAuto cannot use a granularity with a NaN")
	case number.Sign(v) < 0:
		return errcode.New(40260, "$bucketAuto can use a granularity with non-negative numbers only, but found %s", v)
	}
	return nil
}

// Up returns the least number of the series above v, which passed Check. Zero and infinity stay.
func (s *Series) Up(v value.Value) value.Value { return s.round(v, 1) }

// Down returns the greatest number of the series below v, which passed Check. Zero and infinity stay.
func (s *Series) Down(v value.Value) value.Value { return s.round(v, -1) }

func (s *Series) round(v value.Value, direction int) value.Value {
	if number.IsZero(v) || number.IsInf(v) {
		return v
	}
	base, scale := value.Int32(s.base), value.Double(1)
	if v.Type() == value.TypeDecimal {
		scale = value.Decimal(number.ToDecimal(value.Int32(1)))
	}
	// The steps are tried in the direction of rounding, from the first to the last.
	first, last := 0, len(s.steps)-1
	forward, backward := number.Multiply, number.Divide
	if direction < 0 {
		first, last, forward, backward = last, first, backward, forward
	}
	beyond := func(i int, scale value.Value) bool { return value.Compare(s.at(i, scale), v, nil) == direction }
	for !beyond(last, scale) {
		scale = forward(scale, base)
	}
	// A scale that has reached zero or infinity no longer moves.
	for previous := backward(scale, base); beyond(last, previous) && !value.Equal(previous, scale, nil); {
		scale, previous = previous, backward(previous, base)
	}
	i := first
	for !beyond(i, scale) {
		i += direction
	}
	return s.at(i, scale)
}

// at returns a step times a power of the base, with the type and the digits that MongoDB gives it.
func (s *Series) at(i int, scale value.Value) value.Value {
	if s.base != 2 {
		return number.Multiply(value.Double(float64(s.steps[i])), scale)
	}
	if scale.Type() == value.TypeDecimal {
		return number.Pow(scale, value.Int32(1))
	}
	if n, whole := scale.Whole(); whole && n > 0 {
		return value.Int(n)
	}
	return scale
}
