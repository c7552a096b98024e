package calendar

import (
	"strings"
	"time"

	"example.com/qshield/mongoquery/errcode"
)

// A Unit is a unit of time.
type Unit byte

// The units, shortest first.
const (
	Millisecond Unit = iota
	Second
	Minute
	Hour
	Day
	Week
	Month
	Quarter
	Year
)

// The distance from the first date to the last.
const (
	spanYears = 584_942_417
	spanDays  = 213_503_982_335
)

// units gives each unit's length in one of three measures, and an amount of it that is sure to
// take any date out of range.
var units = [...]struct {
	name             string
	ms, days, months int64
	excessive        int64
}{
	Millisecond: {name: "millisecond", ms: 1},
	Second:      {name: "second", ms: 1000, excessive: spanDays * secondsPerDay},
	Minute:      {name: "minute", ms: 60_000, excessive: spanDays * 24 * 60},
	Hour:        {name: "hour", ms: 3_600_000, excessive: spanDays * 24},
	Day:         {name: "day", days: 1, excessive: spanDays},
	Week:        {name: "week", days: 7, excessive: spanDays / 7},
	Month:       {name: "month", months: 1, excessive: (spanYears + 1) * 12},
	Quarter:     {name: "quarter", months: 3, excessive: (spanYears + 1) * 4},
	Year:        {name: "year", months: 12, excessive: spanYears + 1},
}

// ParseUnit returns the unit of that name.
func ParseUnit(name string) (Unit, error) {
	for u := range units {
		if units[u].name == name {
			return Unit(u), nil
		}
	}
	return 0, errcode.New(errcode.FailedToParse, "unknown time unit value: %.100s", name)
}

func (u Unit) String() string { return units[u].name }

// Milliseconds returns the unit's length in UTC, or 0 for the units whose length varies.
func (u Unit) Milliseconds() int64 { return units[u].ms + units[u].days*secondsPerDay*1000 }

// ParseWeekday returns the day with an English name, whole or of three letters, in any case.
func ParseWeekday(name string) (time.Weekday, bool) {
	for day := time.Sunday; day <= time.Saturday; day++ {
		if isNamed(name, day.String()) {
			return day, true
		}
	}
	return 0, false
}

func isNamed(text, name string) bool {
	return len(text) == len(name) && strings.EqualFold(text, name) || len(text) == 3 && strings.EqualFold(text, name[:3])
}
