package window

import (
	"unsafe"

	"example.com/qshield/mongoquery/internal/language/accum"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/number"
	"example.com/qshield/mongoquery/value"
)

// The divisor of a covariance is the number of pairs minus one of these.
const (
	population = 0
	sample     = 1
)

func covarianceOf(correction int64) func(parser, use) (output, error) {
	return func(p parser, u use) (output, error) {
		input, err := expr.Parse(u.argument, p.scope)
		if err != nil {
			return output{}, err
		}
		b, err := p.bounds(u.window)
		return folded(input, b, func() accum.State { return &covariance{correction: correction} }), err
	}
}

// A covariance is the state of $covariancePop or $covarianceSamp, by Welford's method. Pairs that
// are not finite spoil the result, but are not counted.
type covariance struct {
	correction     int64
	count          int64
	x, y, comoment number.Sum
}

// Add implements accum.State. It skips all but a pair of numbers.
func (c *covariance) Add(pair value.Value) error {
	x, y := pair.Array().At(0), pair.Array().At(1)
	if !x.IsNumber() || !y.IsNumber() || pair.Array().Len() != 2 {
		return nil
	}
	if !number.IsFinite(x) || !number.IsFinite(y) {
		c.comoment.Add(number.Add(nonFinitePart(x), nonFinitePart(y)))
		return nil
	}
	before := c.x
	c.x.Add(x)
	c.y.Add(y)
	if c.count++; c.count > 1 {
		c.comoment.Add(number.Multiply(number.Subtract(x, before.Mean(c.count-1)), number.Subtract(y, c.y.Mean(c.count))))
	}
	return nil
}

// nonFinitePart returns v if it is not finite, and otherwise a zero of its type.
func nonFinitePart(v value.Value) value.Value {
	if number.IsFinite(v) {
		return number.Subtract(v, v)
	}
	return v
}

// Merge implements accum.State.
func (c *covariance) Merge(later accum.State) error {
	d := later.(*covariance)
	if c.count > 0 && d.count > 0 {
		dx, dy := number.Subtract(d.x.Mean(d.count), c.x.Mean(c.count)), number.Subtract(d.y.Mean(d.count), c.y.Mean(c.count))
		weighted := number.Multiply(number.Multiply(dx, dy), value.Int64(c.count*d.count))
		c.comoment.Add(number.Divide(weighted, value.Int64(c.count+d.count)))
	}
	c.count += d.count
	c.x.Merge(&d.x)
	c.y.Merge(&d.y)
	c.comoment.Merge(&d.comoment)
	return nil
}

// Result implements accum.State.
func (c *covariance) Result() value.Value {
	switch {
	case c.count <= c.correction:
		return value.Null
	case c.count == 1:
		return value.Double(0)
	default:
		return number.Divide(c.comoment.Value(), value.Double(float64(c.count-c.correction)))
	}
}

// Size implements accum.State.
func (c *covariance) Size() int { return int(unsafe.Sizeof(*c)) }
