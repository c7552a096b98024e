package expr

import (
	"math"
	"slices"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/calendar"
	"example.com/qshield/mongoquery/internal/language/number"
	"example.com/qshield/mongoquery/value"
)

var dateToPartsSyntax = named(40524, 40520, Param{"date", 40522}, Param{"timezone", 0}, Param{"iso8601", 0})

func dateToParts(c *dateCall, args []value.Value) (value.Value, error) {
	date, iso := args[0], args[2]
	zone, ok, err := c.zone(args, 1)
	switch {
	case !ok || c.isNull(args, 2):
		return value.Null, err
	case !iso.IsMissing() && iso.Type() != value.TypeBool:
		return value.Missing, errcode.New(40521, "iso8601 must evaluate to a bool, found %s", iso.Type())
	case date.IsNullish():
		return value.Null, nil
	}
	instant, err := coerceDate(date)
	if err != nil {
		return value.Missing, err
	}
	var b value.Builder
	l := zone.Local(instant)
	for i, n := range [...]int{
		l.Year(), int(l.Month()), l.Day(), l.ISOYear(), l.ISOWeekNumber(), l.ISOWeekday(),
		l.Hour(), l.Minute(), l.Second(), l.Millisecond(),
	} {
		if i >= firstClockPart || (i >= firstISOPart) == iso.Truthy() {
			b.Add(dateParts[i].name, value.Int32(int32(n)))
		}
	}
	return b.Doc().Value(), nil
}

// Where the groups of dateParts begin. Those before firstISOPart make a calendar date.
const (
	firstISOPart   = 3
	firstClockPart = 6
)

// dateParts lists the parts of a date, with the default and the range that $dateFromParts gives each.
var dateParts = [...]struct {
	name        string
	absent      int64
	least, most int64
	outOfRange  errcode.Code
}{
	{"year", 1970, 1, 9999, 40523},
	{"month", 1, math.MinInt16, math.MaxInt16, errcode.DatePartOutOfRange},
	{"day", 1, math.MinInt16, math.MaxInt16, errcode.DatePartOutOfRange},
	{"isoWeekYear", 1970, 1, 9999, 31095},
	{"isoWeek", 1, math.MinInt16, math.MaxInt16, errcode.DatePartOutOfRange},
	{"isoDayOfWeek", 1, math.MinInt16, math.MaxInt16, errcode.DatePartOutOfRange},
	{"hour", 0, math.MinInt16, math.MaxInt16, errcode.DatePartOutOfRange},
	{"minute", 0, math.MinInt16, math.MaxInt16, errcode.DatePartOutOfRange},
	{"second", 0, math.MinInt64, math.MaxInt64, 0},
	{"millisecond", 0, math.MinInt64, math.MaxInt64, 0},
}

func dateFromPartsSyntax(c *Call, argument value.Value, s *Scope) error {
	var params []Param
	for _, part := range dateParts {
		params = append(params, Param{part.name, 0})
	}
	if err := named(40519, 40518, append(params, Param{"timezone", 0})...)(c, argument, s); err != nil {
		return err
	}
	given := func(e Expr) bool { return e != nil }
	natural, iso := c.Args[:firstISOPart], c.Args[firstISOPart:firstClockPart]
	switch {
	case natural[0] == nil && iso[0] == nil:
		return errcode.New(40516, "$dateFromParts requires either 'year' or 'isoWeekYear' to be present")
	case natural[0] != nil && slices.ContainsFunc(iso, given):
		return errcode.New(40489, "$dateFromParts does not allow mixing natural dates with ISO dates")
	case iso[0] != nil && slices.ContainsFunc(natural, given):
		return errcode.New(40525, "$dateFromParts does not allow mixing ISO dates with natural dates")
	}
	return nil
}

func dateFromParts(c *dateCall, args []value.Value) (value.Value, error) {
	var parts [len(dateParts)]int64
	if ok, err := c.readParts(args, parts[:], firstClockPart, len(parts)); !ok {
		return value.Null, err
	}
	zone, ok, err := c.zone(args, len(parts))
	if !ok {
		return value.Null, err
	}
	if ok, err := c.readParts(args, parts[:], 0, firstClockPart); !ok {
		return value.Null, err
	}
	day := calendar.EpochDay(parts[0], parts[1], parts[2])
	if iso := parts[firstISOPart:]; c.Args[firstISOPart] != nil {
		day = calendar.ISOEpochDay(iso[0], iso[1], iso[2])
	}
	clock := parts[firstClockPart:]
	seconds, fits := number.AddInt64(clock[0]*3600+clock[1]*60, clock[2])
	date, ok := zone.FromParts(day, seconds, clock[3])
	if !fits || !ok {
		return value.Missing, errcode.New(errcode.DurationOverflow, "$dateFromParts overflowed the range of dates")
	}
	return value.Date(date), nil
}

// readParts fills in parts[from:to]. It reports false if one is null or wrong.
func (c *dateCall) readParts(args []value.Value, parts []int64, from, to int) (bool, error) {
	for i := from; i < to; i++ {
		part := dateParts[i]
		n, whole := args[i].Whole()
		switch {
		case c.Args[i] == nil:
			n = part.absent
		case args[i].IsNullish():
			return false, nil
		case !whole:
			return false, errcode.New(40515, "'%s' must evaluate to an integer, found %s with value %v", part.name, args[i].Type(), args[i])
		case n < part.least || n > part.most:
			return false, errcode.New(part.outOfRange, "'%s' must evaluate to an integer in the range %d to %d, found %d",
				part.name, part.least, part.most, n)
		}
		parts[i] = n
	}
	return true, nil
}
