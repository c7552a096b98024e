package window

import (
	"cmp"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/number"
	"example.com/qshield/mongoquery/value"
)

func parseCarryForward(p parser, u use) (output, error) {
	input, err := expr.Parse(u.argument, p.scope)
	return output{input, func(c column) function {
		last := value.Null
		return running(func(i int) (value.Value, error) {
			if v := c.inputAt(i); !v.IsNullish() {
				last = v
			}
			return last, nil
		})
	}}, cmp.Or(err, u.refuseWindow(errcode.FailedToParse))
}

func parseLinearFill(p parser, u use) (output, error) {
	input, err := expr.Parse(u.argument, p.scope)
	return output{input, func(c column) function { return running((&linearFill{column: c}).fill) }},
		cmp.Or(err, u.refuseWindow(errcode.FailedToParse), p.needOneSortField(u, 605001))
}

// A linearFill puts each null on the line between the known values around it.
type linearFill struct {
	column
	previousKey value.Value
	known       point // the last, or missing
	next        int   // no row between the current one and this is known
}

func (f *linearFill) fill(i int) (value.Value, error) {
	p := point{f.keyAt(i), f.inputAt(i)}
	if err := checkPoint(p, f.previousKey); err != nil {
		return value.Missing, err
	}
	if f.previousKey = p.x; !p.y.IsNullish() {
		f.known = p
		return p.y, nil
	}
	if f.known.y.IsMissing() {
		return value.Null, nil
	}
	for f.next = max(f.next, i); f.has(f.next); f.next++ {
		if next := (point{f.keyAt(f.next), f.inputAt(f.next)}); !next.y.IsNullish() {
			if err := checkPoint(next, p.x); err != nil {
				return value.Missing, err
			}
			slope := number.Divide(number.Subtract(next.y, f.known.y), distance(f.known.x, next.x))
			return number.Add(f.known.y, number.Multiply(slope, distance(f.known.x, p.x))), nil
		}
	}
	return value.Null, nil
}

// checkPoint checks a point against the sort field of an earlier one, which may be missing.
func checkPoint(p point, earlier value.Value) error {
	switch {
	case !p.y.IsNumber() && !p.y.IsNullish():
		return errcode.New(errcode.TypeMismatch, "the value to be filled must be numeric or nullish, but found %s", p.y.Type())
	case !p.x.IsNumber() && p.x.Type() != value.TypeDate:
		return errcode.New(errcode.TypeMismatch, "the sortBy field must be numeric or a date, but found %s", p.x.Type())
	case !earlier.IsMissing() && earlier.IsNumber() != p.x.IsNumber():
		return errcode.New(errcode.TypeMismatch, "the sortBy field must not mix numbers with dates")
	case value.Equal(earlier, p.x, nil):
		return errcode.New(6050106, "there can be no repeated values in the sort field")
	}
	return nil
}
