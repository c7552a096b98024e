package expr

import (
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/calendar"
	"example.com/qshield/mongoquery/value"
)

var (
	dateToStringSyntax = named(18629, 18534,
		Param{"date", 18628}, Param{"format", 0}, Param{"timezone", 0}, Param{"onNull", 0})
	dateFromStringSyntax = named(40540, 40541,
		Param{"dateString", 40542}, Param{"format", 0}, Param{"timezone", 0}, Param{"onNull", 0}, Param{"onError", 0})
)

// The places of the arguments of both operators.
const (
	dateTextInput = iota
	dateTextFormat
	dateTextZone
	dateTextOnNull
	dateTextOnError
)

// datedText is dated for an operator that evaluates its fallback arguments only when it needs them.
func datedText(read syntax, eval func(env *Env, c *dateCall, args []value.Value) (value.Value, error)) *operator {
	return &operator{syntax: func(c *Call, argument value.Value, s *Scope) error {
		zones := new(calendar.Zones)
		c.eval = func(env *Env, c *Call) (_ value.Value, err error) {
			var args [dateTextOnNull]value.Value
			for i := range args {
				if args[i], err = evalOr(c.Args[i], env, value.Missing); err != nil {
					return value.Missing, err
				}
			}
			return eval(env, &dateCall{c, zones}, args[:])
		}
		return read(c, argument, s)
	}}
}

func (c *dateCall) checkFormat(format value.Value, wrongType errcode.Code, check func(string) error) error {
	switch {
	case format.IsNullish():
		return nil
	case format.Type() != value.TypeString:
		return errcode.New(wrongType, "%s requires that 'format' be a string, found: %s", c.Name, format.Type())
	default:
		return check(format.Str())
	}
}

func dateToString(env *Env, c *dateCall, args []value.Value) (value.Value, error) {
	if err := c.checkFormat(args[dateTextFormat], 18533, calendar.CheckWriteFormat); err != nil {
		return value.Missing, err
	}
	zone, ok, err := c.zone(args, dateTextZone)
	switch {
	case err == nil && args[dateTextInput].IsNullish():
		return evalOr(c.Args[dateTextOnNull], env, value.Null)
	case !ok || c.isNull(args, dateTextFormat):
		return value.Null, err
	}
	date, err := coerceDate(args[dateTextInput])
	if err != nil {
		return value.Missing, err
	}
	format := args[dateTextFormat].Str()
	if c.Args[dateTextFormat] == nil {
		format = calendar.ISOFormat
	}
	const widest = 5 // %B, of two bytes, may give nine
	if err := env.need(2 * widest * len(format)); err != nil {
		return value.Missing, err
	}
	text, err := zone.Local(date).Text(format)
	if len(text) > maxValueSize {
		return value.Missing, tooLarge(c.Name)
	}
	return value.String(text), err
}

func dateFromString(env *Env, c *dateCall, args []value.Value) (value.Value, error) {
	text, format := args[dateTextInput], args[dateTextFormat]
	if err := c.checkFormat(format, 40684, calendar.CheckReadFormat); err != nil {
		return value.Missing, err
	}
	zone, ok, err := c.zone(args, dateTextZone)
	var date int64
	switch {
	case err != nil:
		return value.Missing, err
	case text.IsNullish():
		return evalOr(c.Args[dateTextOnNull], env, value.Null)
	case text.Type() != value.TypeString:
		err = errcode.New(errcode.ConversionFailure, "$dateFromString requires that 'dateString' be a string, found: %s", text.Type())
	case !ok || c.isNull(args, dateTextFormat):
		return value.Null, nil
	case format.IsMissing():
		date, err = zone.Parse(text.Str())
	default:
		date, err = zone.ParseFormat(text.Str(), format.Str())
	}
	if onError := c.Args[dateTextOnError]; err != nil && onError != nil {
		return onError.Eval(env)
	}
	return value.Date(date), err
}
