package expr

import (
	"math"
	"time"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/calendar"
	"example.com/qshield/mongoquery/internal/language/convert"
	"example.com/qshield/mongoquery/value"
)

var (
	dateShiftSyntax = named(5166400, 5166401,
		Param{"startDate", errcode.DateAddArgumentMissing}, Param{"unit", errcode.DateAddArgumentMissing}, Param{"amount", errcode.DateAddArgumentMissing}, Param{"timezone", 0})
	dateDiffSyntax = named(5166301, 5166302,
		Param{"startDate", 5166303}, Param{"endDate", 5166304}, Param{"unit", 5166305}, Param{"timezone", 0}, Param{"startOfWeek", 0})
	dateTruncSyntax = named(5439007, 5439008,
		Param{"date", 5439009}, Param{"binSize", 0}, Param{"unit", 5439010}, Param{"timezone", 0}, Param{"startOfWeek", 0})
)

// dateShift is $dateAdd if direction is 1, and $dateSubtract if it is -1.
func dateShift(direction int64) *operator {
	return dated(dateShiftSyntax, func(c *dateCall, args []value.Value) (value.Value, error) {
		if c.isNull(args, 0) || c.isNull(args, 1) || c.isNull(args, 2) {
			return value.Null, nil
		}
		zone, ok, err := c.zone(args, 3)
		if !ok {
			return value.Null, err
		}
		start, err := c.date(args[0], "startDate", 5166403)
		if err != nil {
			return value.Missing, err
		}
		unit, err := c.unit(args[1], 5166404)
		if err != nil {
			return value.Missing, err
		}
		amount, whole := args[2].Whole()
		if !whole {
			return value.Missing, errcode.New(5166405, "%s expects an integer amount of time units", c.Name)
		}
		if direction < 0 && amount == math.MinInt64 {
			return value.Missing, errcode.New(6045000, "invalid %s 'amount' parameter value: %d", c.Name, amount)
		}
		date, err := zone.Add(start, unit, direction*amount)
		return value.Date(date), err
	})
}

// A dateGrid is how $dateDiff and $dateTrunc divide time.
type dateGrid struct {
	unit      calendar.Unit
	weekStart time.Weekday
}

// Both operators have the arguments for their dateGrid in these places, after two others.
const (
	gridUnit = iota + 2
	gridZone
	gridWeekStart
)

// gridZone returns the zone. It reports false if any argument that counts is null.
func (c *dateCall) gridZone(args []value.Value) (calendar.Zone, bool, error) {
	weeks := args[gridUnit] == value.String("week")
	if c.isNull(args, 0) || c.isNull(args, 1) || c.isNull(args, gridUnit) || weeks && c.isNull(args, gridWeekStart) {
		return calendar.Zone{}, false, nil
	}
	return c.zone(args, gridZone)
}

func (c *dateCall) grid(args []value.Value) (dateGrid, error) {
	unit, err := c.unit(args[gridUnit], 5439013)
	if errcode.Of(err) == errcode.FailedToParse {
		err = errcode.New(5439014, "%s parameter 'unit' is not a time unit: %v", c.Name, args[gridUnit])
	}
	grid, day := dateGrid{unit: unit}, args[gridWeekStart]
	if err != nil || unit != calendar.Week || day.IsMissing() {
		return grid, err
	}
	if day.Type() != value.TypeString {
		return grid, errcode.New(5439015, "%s requires 'startOfWeek' to be a string, but got %s", c.Name, day.Type())
	}
	var known bool
	if grid.weekStart, known = calendar.ParseWeekday(day.Str()); !known {
		return grid, errcode.New(5439016, "%s parameter 'startOfWeek' is not a day of the week: %v", c.Name, day)
	}
	return grid, nil
}

func dateDiff(c *dateCall, args []value.Value) (value.Value, error) {
	zone, ok, err := c.gridZone(args)
	if !ok {
		return value.Null, err
	}
	start, err := c.date(args[0], "startDate", errcode.DateDiffNeedsDate)
	if err != nil {
		return value.Missing, err
	}
	end, err := c.date(args[1], "endDate", errcode.DateDiffNeedsDate)
	if err != nil {
		return value.Missing, err
	}
	grid, err := c.grid(args)
	if err != nil {
		return value.Missing, err
	}
	count, err := zone.Difference(start, end, grid.unit, grid.weekStart)
	return value.Int64(count), err
}

func dateTrunc(c *dateCall, args []value.Value) (value.Value, error) {
	zone, ok, err := c.gridZone(args)
	if !ok {
		return value.Null, err
	}
	date, err := c.date(args[0], "date", 5439012)
	if err != nil {
		return value.Missing, err
	}
	grid, err := c.grid(args)
	if err != nil {
		return value.Missing, err
	}
	size, whole := args[1].Whole()
	switch {
	case args[1].IsMissing():
		size = 1
	case !whole:
		return value.Missing, errcode.New(5439017, "$dateTrunc requires 'binSize' to be a 64-bit integer, but got %v", args[1])
	case size <= 0:
		return value.Missing, errcode.New(5439018, "$dateTrunc requires 'binSize' to be greater than 0, but got %d", size)
	}
	start, err := zone.Truncate(date, grid.unit, size, grid.weekStart)
	return value.Date(start), err
}

func (c *dateCall) date(v value.Value, param string, wrongType errcode.Code) (int64, error) {
	date, ok := convert.Instant(v)
	if !ok {
		return 0, errcode.New(wrongType, "%s requires '%s' to be a date, but got %s", c.Name, param, v.Type())
	}
	return date, nil
}

func (c *dateCall) unit(v value.Value, wrongType errcode.Code) (calendar.Unit, error) {
	if v.Type() != value.TypeString {
		return 0, errcode.New(wrongType, "%s requires 'unit' to be a string, but got %s", c.Name, v.Type())
	}
	return calendar.ParseUnit(v.Str())
}
