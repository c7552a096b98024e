package calendar

import (
	"math"
	"strings"
	"time"

	"example.com/qshield/mongoquery/errcode"
)

// unset marks a part that the text has not given.
const unset = math.MinInt64

// A reading collects what a text says about a date.
type reading struct {
	year, month, day     int64
	hour, minute, second int64
	micro                int64
	offset               int64 // seconds east of UTC
	shift                shift
	fault                string // the first thing found wrong
}

// A shift is what words such as "+1 week" or "next friday" add to a date.
type shift struct {
	months, days, seconds, micro int64
	workdays                     int64
	weekday                      int64 // move to this day of the week first, unless unset
	pastToday                    bool  // even if the date falls on that day already
	edge                         int64 // 1 for the first day of the month, -1 for the last
}

func newReading() *reading {
	return &reading{year: unset, month: unset, day: unset, offset: unset, shift: shift{weekday: unset}}
}

func (r *reading) fail(fault string) {
	if r.fault == "" {
		r.fault = fault
	}
}

// date returns the date that was read. Without an offset of its own, it lies in the zone z.
func (r *reading) date(text string, z Zone) (int64, error) {
	switch {
	case r.year == unset || r.month == unset || r.day == unset:
		r.fail("an incomplete date/time string has been found, with elements missing")
	case r.year < -spanYears || r.year > spanYears:
		r.fail("the date is out of range")
	case r.month < 1 || r.month > 12 || r.day < 1 || r.day > daysInMonth(r.year, r.month):
		r.fail("the parsed date was invalid")
	case r.hour > 23 || r.minute > 59 || r.second > 59:
		r.fail("the parsed time was invalid")
	case r.offset != unset && !z.isDefault():
		r.fail("you cannot pass in a date/time string with time zone information together with a timezone argument")
	case r.offset != unset:
		z = Zone{fixed: r.offset}
	}
	if r.fault == "" {
		seconds := r.hour*3600 + r.minute*60 + r.second + r.shift.seconds
		if date, ok := z.FromParts(r.shift.apply(r.year, r.month, r.day), seconds, (r.micro+r.shift.micro)/1000); ok {
			return date, nil
		}
		r.fail("the date is out of range")
	}
	return 0, errcode.New(errcode.ConversionFailure, "Error parsing date string %.100q: %s", text, r.fault)
}

// apply returns the [EpochDay] that a calendar date shifts to.
func (s shift) apply(year, month, day int64) int64 {
	switch s.edge {
	case 1:
		return EpochDay(year, month+s.months, 1)
	case -1:
		return EpochDay(year, month+s.months+1, 0)
	}
	if s.weekday != unset {
		_, ahead := floorDivide(s.weekday-weekdayOf(EpochDay(year, month, day)), 7)
		if ahead == 0 && s.pastToday {
			ahead = 7
		}
		day += ahead
	}
	return addWorkdays(EpochDay(year, month+s.months, day+s.days), s.workdays)
}

func weekdayOf(day int64) int64 {
	_, weekday := floorDivide(day+int64(time.Thursday), 7)
	return weekday
}

// addWorkdays moves by count days from Monday to Friday.
func addWorkdays(day, count int64) int64 {
	if count == 0 {
		return day
	}
	sinceMonday := (weekdayOf(day) + 6) % 7
	start := min(sinceMonday, 4) // a weekend counts from its Friday, or backwards from its Monday
	if count < 0 {
		start = min(sinceMonday, 5)
	}
	weeks, days := floorDivide(start+count, 5)
	return day - sinceMonday + weeks*7 + days
}

// setFraction reads the digits after a second's decimal point.
func (r *reading) setFraction(digits string) { r.micro = digitsValue((digits + "000000")[:6]) }

// setZone reads an offset such as +05:30 or GMT-8, or an abbreviation such as EST.
func (r *reading) setZone(text string) {
	if r.offset != unset {
		r.fail("the time zone is given twice")
	}
	text = strings.Trim(text, "() \t")
	if rest := strings.TrimPrefix(text, "GMT"); rest != "" && (rest[0] == '+' || rest[0] == '-') {
		seconds, ok := offsetSeconds(rest[1:])
		if !ok {
			r.fail("the time zone's offset is malformed")
		}
		r.offset = signed(rest[:1], seconds)
		return
	}
	minutes, ok := abbreviationOffset(strings.ToUpper(text))
	if !ok {
		r.fail("passing a time zone identifier as part of the string is not allowed")
	}
	r.offset = minutes * 60
}

// offsetSeconds reads hours, with or without minutes and seconds, with or without colons.
func offsetSeconds(text string) (int64, bool) {
	parts := strings.Split(text, ":")
	if len(parts) == 1 && len(text) > 2 {
		for parts = nil; len(text) > 0; text = text[len(parts[len(parts)-1]):] {
			parts = append(parts, text[:2-len(text)%2])
		}
	}
	seconds, unit := int64(0), int64(3600)
	for _, part := range parts {
		if unit == 0 || part == "" || len(part) > 2 {
			return 0, false
		}
		seconds, unit = seconds+digitsValue(part)*unit, unit/60
	}
	return seconds, true
}

// monthNamed returns the number of a month given by its English name or in Roman numerals, or 0.
func monthNamed(name string) int64 {
	roman := [...]string{"I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII"}
	for month := time.January; month <= time.December; month++ {
		if isNamed(name, month.String()) || name == roman[month-1] || month == time.September && strings.EqualFold(name, "sept") {
			return int64(month)
		}
	}
	return 0
}
