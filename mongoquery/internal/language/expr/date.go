package expr

import (
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/calendar"
	"example.com/qshield/mongoquery/internal/language/convert"
	"example.com/qshield/mongoquery/value"
)

var dateOperators = table{
	"$dateAdd":        dateShift(1),
	"$dateDiff":       dated(dateDiffSyntax, dateDiff),
	"$dateFromParts":  dated(dateFromPartsSyntax, dateFromParts),
	"$dateFromString": datedText(dateFromStringSyntax, dateFromString),
	"$dateSubtract":   dateShift(-1),
	"$dateToParts":    dated(dateToPartsSyntax, dateToParts),
	"$dateToString":   datedText(dateToStringSyntax, dateToString),
	"$dateTrunc":      dated(dateTruncSyntax, dateTrunc),
	"$dayOfMonth":     datePart(calendar.Local.Day),
	"$dayOfWeek":      datePart(func(l calendar.Local) int { return int(l.Weekday()) + 1 }),
	"$dayOfYear":      datePart(calendar.Local.YearDay),
	"$hour":           datePart(calendar.Local.Hour),
	"$isoDayOfWeek":   datePart(calendar.Local.ISOWeekday),
	"$isoWeek":        datePart(calendar.Local.ISOWeekNumber),
	"$isoWeekYear":    datePartAs(func(l calendar.Local) value.Value { return value.Int64(int64(l.ISOYear())) }),
	"$millisecond":    datePart(calendar.Local.Millisecond),
	"$minute":         datePart(calendar.Local.Minute),
	"$month":          datePart(func(l calendar.Local) int { return int(l.Month()) }),
	"$second":         datePart(calendar.Local.Second),
	"$week":           datePart(calendar.Local.Week),
	"$year":           datePart(calendar.Local.Year),
}

// A dateCall is what a date operator knows of its call, apart from the values of the arguments.
type dateCall struct {
	*Call
	zones *calendar.Zones
}

// dated is an operator whose every call has a dateCall of its own.
func dated(read syntax, apply func(c *dateCall, args []value.Value) (value.Value, error)) *operator {
	return &operator{syntax: func(c *Call, argument value.Value, s *Scope) error {
		call := &dateCall{c, new(calendar.Zones)}
		c.op = &operator{apply: func(_ *Env, args []value.Value) (value.Value, error) { return apply(call, args) }}
		return read(c, argument, s)
	}}
}

// isNull reports whether argument i was given, and is null or missing.
func (c *dateCall) isNull(args []value.Value, i int) bool {
	return c.Args[i] != nil && args[i].IsNullish()
}

// zone reads argument i as a time zone, which is UTC if left out. It reports false, for the result
// null, if the argument is null or wrong.
func (c *dateCall) zone(args []value.Value, i int) (calendar.Zone, bool, error) {
	switch name := args[i]; {
	case name.IsNullish():
		return calendar.Zone{}, c.Args[i] == nil, nil
	case name.Type() != value.TypeString:
		return calendar.Zone{}, false, errcode.New(40517, "timezone must evaluate to a string, found %s", name.Type())
	default:
		zone, err := c.zones.Load(name.Str())
		return zone, err == nil, err
	}
}

// coerceDate reads a date, a timestamp or an object id.
func coerceDate(v value.Value) (int64, error) {
	date, ok := convert.Instant(v)
	if !ok {
		return 0, errcode.New(16006, "can't convert from BSON type %s to Date", v.Type())
	}
	return date, nil
}

func datePart(part func(calendar.Local) int) *operator {
	return datePartAs(func(l calendar.Local) value.Value { return value.Int32(int32(part(l))) })
}

// datePartAs is an operator on a date and a time zone.
func datePartAs(part func(calendar.Local) value.Value) *operator {
	return dated(datePartSyntax, func(c *dateCall, args []value.Value) (value.Value, error) {
		if args[0].IsNullish() {
			return value.Null, nil
		}
		date, err := coerceDate(args[0])
		if err != nil {
			return value.Missing, err
		}
		if name := args[1]; !name.IsNullish() && name.Type() != value.TypeString {
			return value.Missing, errcode.New(40533, "%s requires a string for the timezone, but was given %s", c.Name, name.Type())
		}
		zone, ok, err := c.zone(args, 1)
		if !ok {
			return value.Null, err
		}
		return part(zone.Local(date)), nil
	})
}

// datePartSyntax reads a date, alone or in an array, or a document with a date and a time zone.
func datePartSyntax(c *Call, argument value.Value, s *Scope) (err error) {
	switch first, _ := argument.Doc().First(); {
	case argument.Type() == value.TypeDoc && (first == "" || first[0] != '$'):
		return named(0, 40535, Param{"date", 40539}, Param{"timezone", 0})(c, argument, s)
	case argument.Type() == value.TypeArray:
		if n := argument.Array().Len(); n != 1 {
			return errcode.New(40536, "%s accepts exactly one argument if given an array, but was given %d", c.Name, n)
		}
		argument = argument.Array().At(0)
	}
	c.Args, err = parseEach([]value.Value{argument, value.Missing}, s)
	return err
}
