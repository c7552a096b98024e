package window

import (
	"math"
	"unsafe"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/accum"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/number"
	"example.com/qshield/mongoquery/value"
)

// A curve is what $derivative and $integral work on: an input against the sort field.
type curve struct {
	input  expr.Expr
	bounds bounds
	unit   value.Value // in milliseconds; missing if the sort field is a number
}

func (p parser) curve(u use) (c curve, err error) {
	args, err := u.arguments(1, "input", "unit")
	if err != nil {
		return c, err
	}
	if c.input, err = expr.Parse(args[0], p.scope); err != nil {
		return c, err
	}
	if !args[1].IsMissing() {
		unit, err := parseUnit(args[1])
		if err != nil {
			return c, err
		}
		if unit.Milliseconds() == 0 {
			return c, errcode.New(5490710, "unit must be 'week' or smaller")
		}
		c.unit = value.Int64(unit.Milliseconds())
	}
	if c.bounds, err = p.bounds(u.window); err != nil {
		return c, err
	}
	return c, p.needOneSortField(u, errcode.FailedToParse)
}

func parseDerivative(p parser, u use) (output, error) {
	c, err := p.curve(u)
	if err == nil && u.window.IsMissing() {
		err = failedToParse("$derivative requires explicit window bounds")
	}
	return output{c.input, func(rows column) function {
		return &derivative{frame: frame{bounds: c.bounds, column: rows}, timeUnit: c.unit}
	}}, err
}

// A derivative is the slope from the first row of a frame to the last.
type derivative struct {
	frame
	timeUnit value.Value
}

func (d *derivative) oldest() int {
	if d.retreats() {
		return 0
	}
	return d.lo
}

func (d *derivative) at(i int) (value.Value, error) {
	if err := d.moveTo(i); err != nil || d.lo == d.hi {
		return value.Null, err
	}
	for _, key := range [...]value.Value{d.keyAt(d.lo), d.keyAt(d.hi - 1)} {
		switch isDate, timed := key.Type() == value.TypeDate, !d.timeUnit.IsMissing(); {
		case timed && !isDate:
			return value.Missing, errcode.New(5624900, "$derivative with 'unit' expects the sortBy field to be a date")
		case !timed && isDate:
			return value.Missing, errcode.New(5624901, "$derivative requires a 'unit' where the sortBy field is a date")
		case !timed && !key.IsNumber():
			return value.Missing, errcode.New(5624902, "$derivative with no 'unit' expects the sortBy field to be numeric")
		}
	}
	rise, err := expr.Subtract(d.inputAt(d.hi-1), d.inputAt(d.lo))
	run := distance(d.keyAt(d.lo), d.keyAt(d.hi-1))
	switch {
	case err != nil:
		return value.Missing, err
	case rise.IsNullish():
		return value.Missing, errcode.New(5624903, "$derivative input must not be null or missing")
	case !rise.IsNumber():
		return value.Missing, errcode.New(errcode.TypeMismatch, "$derivative input must not mix dates with numbers")
	case number.IsZero(run):
		return value.Null, nil
	case !d.timeUnit.IsMissing():
		run = number.Divide(run, d.timeUnit)
	}
	return number.Divide(rise, run), nil
}

// distance returns to - from, for two numbers or two dates.
func distance(from, to value.Value) value.Value {
	if from.Type() == value.TypeDate {
		from, to = value.Int64(from.Date()), value.Int64(to.Date())
	}
	return number.Subtract(to, from)
}

func parseIntegral(p parser, u use) (output, error) {
	c, err := p.curve(u)
	if err != nil {
		return output{}, err
	}
	point := &expr.Array{Elements: []expr.Expr{p.sortField(), c.input}}
	return folded(point, c.bounds, func() accum.State { return &integral{timeUnit: c.unit} }), nil
}

type point struct{ x, y value.Value }

// An integral is the area under a line through points, as a sum of trapezoids.
type integral struct {
	timeUnit    value.Value
	first, last point // missing while there is none
	area        number.Sum
	hasNaN      bool
}

// Add implements accum.State.
func (n *integral) Add(pair value.Value) error {
	p := point{pair.Array().At(0), pair.Array().At(1)}
	switch isDate, timed := p.x.Type() == value.TypeDate, !n.timeUnit.IsMissing(); {
	case !p.y.IsNumber() || !isDate && !p.x.IsNumber():
		return errcode.New(5423900, "$integral needs a numeric input, and a sortBy field that is a number or a date")
	case timed && !isDate:
		return errcode.New(5423901, "$integral with 'unit' expects the sortBy field to be a date")
	case !timed && isDate:
		return errcode.New(5423902, "$integral with no 'unit' expects the sortBy field to be numeric")
	}
	return n.Merge(&integral{first: p, last: p, hasNaN: p.x.IsNaN() || p.y.IsNaN()})
}

// Merge implements accum.State.
func (n *integral) Merge(later accum.State) error {
	m := later.(*integral)
	switch {
	case m.first.x.IsMissing():
		return nil
	case n.first.x.IsMissing():
		n.first = m.first
	default:
		doubled := number.Multiply(number.Add(n.last.y, m.first.y), distance(n.last.x, m.first.x))
		n.area.Add(number.Divide(doubled, value.Double(2)))
	}
	n.area.Merge(&m.area)
	n.last, n.hasNaN = m.last, n.hasNaN || m.hasNaN
	return nil
}

// Result implements accum.State.
func (n *integral) Result() value.Value {
	switch {
	case n.first.x.IsMissing():
		return value.Null
	case n.hasNaN:
		return value.Double(math.NaN())
	case n.timeUnit.IsMissing():
		return n.area.Value()
	default:
		return number.Divide(n.area.Value(), n.timeUnit)
	}
}

// Size implements accum.State.
func (n *integral) Size() int { return int(unsafe.Sizeof(*n)) }
