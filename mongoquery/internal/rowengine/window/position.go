package window

import (
	"cmp"
	"math"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/number"
	"example.com/qshield/mongoquery/value"
)

// A running function keeps its own state from row to row, so it never reads an earlier row.
type running func(i int) (value.Value, error)

func (f running) at(i int) (value.Value, error) { return f(i) }
func (running) oldest() int                     { return math.MaxInt }

// A rankRule gives the rank of row i from that of the row before, and whether the two tie.
type rankRule func(i, previous int, tie bool) int

func documentNumber(i, _ int, _ bool) int { return i + 1 }

func sparseRank(i, previous int, tie bool) int {
	if tie {
		return previous
	}
	return i + 1
}

func denseRank(_, previous int, tie bool) int { return sparseRank(previous, previous, tie) }

func ranking(rule rankRule) func(parser, use) (output, error) {
	return func(p parser, u use) (output, error) {
		var notEmpty error
		if u.argument.Type() != value.TypeDoc || !u.argument.Doc().IsEmpty() {
			notEmpty = errcode.New(5371603, "%s must be specified with '{}' as the value", u.name)
		}
		return output{start: func(c column) function {
			rank, key := 0, value.Missing
			return running(func(i int) (value.Value, error) {
				rank = rule(i, rank, i > 0 && value.Equal(key, c.keyAt(i), c.env.Collator))
				key = c.keyAt(i)
				return value.Int(int64(rank)), nil
			})
		}}, cmp.Or(u.refuseWindow(5371601), notEmpty, p.needOneSortField(u, 5371602))
	}
}

func parseShift(p parser, u use) (output, error) {
	args, err := u.arguments(2, "output", "by", "default")
	if err != nil {
		return output{}, err
	}
	input, err := expr.Parse(args[0], p.scope)
	if err != nil {
		return output{}, err
	}
	by, whole := number.WholeInt32(args[1])
	if !whole {
		return output{}, failedToParse("the 'by' of $shift must be a 32-bit integer, but found %v", args[1])
	}
	outside, err := constant("the 'default' of $shift", cmp.Or(args[2], value.Null), p.scope)
	return output{input, func(c column) function { return &shift{column: c, by: int(by), outside: outside} }},
		cmp.Or(err, u.refuseWindow(errcode.FailedToParse), p.needSort(u))
}

// A shift is the input of the row at a fixed distance.
type shift struct {
	column
	by, target int
	outside    value.Value
}

func (s *shift) oldest() int { return s.target }

func (s *shift) at(i int) (value.Value, error) {
	if s.target = i + s.by; !s.has(s.target) {
		return s.outside, nil
	}
	return s.inputAt(s.target), nil
}

func parseMovingAverage(p parser, u use) (output, error) {
	args, err := u.arguments(1, "input", "N", "alpha")
	if err != nil {
		return output{}, err
	}
	alpha, err := smoothingFactor(args[1], args[2])
	if err != nil {
		return output{}, err
	}
	input, err := expr.Parse(args[0], p.scope)
	return output{input, func(c column) function { return movingAverage(c, alpha) }},
		cmp.Or(err, u.refuseWindow(errcode.FailedToParse), p.needSort(u))
}

// smoothingFactor returns the weight of the newest value, as a decimal.
func smoothingFactor(span, alpha value.Value) (value.Value, error) {
	n, whole := span.Whole()
	switch {
	case span.IsMissing() == alpha.IsMissing():
		return value.Missing, failedToParse("$expMovingAvg must have either an 'N' or an 'alpha'")
	case whole && n > 0:
		return number.Divide(value.Int32(2), number.Add(asDecimal(value.Int64(n)), value.Int32(1))), nil
	case alpha.IsMissing():
		return value.Missing, failedToParse("'N' must be an integer greater than zero, but found %v", span)
	case !alpha.IsNumber() || number.Sign(alpha) <= 0 || value.Compare(alpha, value.Int32(1), nil) >= 0:
		return value.Missing, failedToParse("'alpha' must be between 0 and 1 (exclusive), but found %v", alpha)
	default:
		return asDecimal(alpha), nil
	}
}

func asDecimal(v value.Value) value.Value { return value.Decimal(number.ToDecimal(v)) }

// movingAverage computes in decimals, as MongoDB does, and gives doubles until it meets a decimal.
func movingAverage(c column, alpha value.Value) running {
	decay := number.Subtract(value.Int32(1), alpha)
	average, decimal := value.Null, false
	return func(i int) (value.Value, error) {
		v := c.inputAt(i)
		switch decimal = decimal || v.Type() == value.TypeDecimal; {
		case !v.IsNumber():
		case average.IsNullish():
			average = asDecimal(v)
		default:
			average = number.Add(number.Multiply(v, alpha), number.Multiply(average, decay))
		}
		if decimal || average.IsNullish() {
			return average, nil
		}
		return value.Double(average.Float()), nil
	}
}
