package calendar

import (
	"time"

	"example.com/qshield/mongoquery/internal/language/number"
)

const secondsPerDay = 86400

// A Local is a date as the clocks of a zone show it.
type Local struct {
	time.Time       // the wall clock's reading, as a time in UTC
	Offset    int64 // seconds east of UTC
}

// Local returns a date as the zone's clocks show it.
func (z Zone) Local(date int64) Local {
	seconds, ms := floorDivide(date, 1000)
	offset := z.offsetAt(seconds)
	return Local{time.Unix(seconds+offset, ms*1e6).UTC(), offset}
}

// Millisecond returns the milliseconds within the second.
func (l Local) Millisecond() int { return l.Nanosecond() / 1e6 }

// Week returns the week of the year, 0 to 53. Week 1 begins on the year's first Sunday.
func (l Local) Week() int { return (l.YearDay() + 6 - int(l.Weekday())) / 7 }

// ISOYear returns the year that the ISO 8601 week belongs to.
func (l Local) ISOYear() int {
	year, _ := l.ISOWeek()
	return year
}

// ISOWeekNumber returns the ISO 8601 week, 1 to 53.
func (l Local) ISOWeekNumber() int {
	_, week := l.ISOWeek()
	return week
}

// ISOWeekday returns the day of the week, from 1 for Monday to 7 for Sunday.
func (l Local) ISOWeekday() int { return (int(l.Weekday())+6)%7 + 1 }

// day counts days after the epoch.
func (l Local) day() int64 {
	days, _ := floorDivide(l.Unix(), secondsPerDay)
	return days
}

// month counts months after the start of year 0.
func (l Local) month() int64 {
	year, month, _ := l.Date()
	return int64(year)*12 + int64(month) - 1
}

// floorDivide returns a quotient that is rounded down, and a remainder from 0 to divisor - 1.
func floorDivide(n, divisor int64) (quotient, remainder int64) {
	quotient, remainder = n/divisor, n%divisor
	if remainder < 0 {
		return quotient - 1, remainder + divisor
	}
	return quotient, remainder
}

// EpochDay counts the days from the epoch to a calendar date. A month or day out of range carries over.
func EpochDay(year, month, day int64) int64 {
	years, months := floorDivide(month-1, 12)
	return time.Date(int(year+years), time.Month(months+1), 1, 0, 0, 0, 0, time.UTC).Unix()/secondsPerDay + day - 1
}

// ISOEpochDay is [EpochDay] for an ISO 8601 week date.
func ISOEpochDay(year, week, weekday int64) int64 {
	fourth := EpochDay(year, 1, 4)             // always in week 1
	_, sinceMonday := floorDivide(fourth+3, 7) // the epoch is a Thursday
	return fourth - sinceMonday + (week-1)*7 + weekday - 1
}

func daysInMonth(year, month int64) int64 {
	return EpochDay(year, month+1, 1) - EpochDay(year, month, 1)
}

// FromParts returns the date at which the zone's clocks show the given seconds and milliseconds
// after the start of an [EpochDay], or the later if there are two. Both may carry over. It reports
// false if the date is out of range.
func (z Zone) FromParts(day, seconds, ms int64) (int64, bool) {
	date, ok := z.date(day, seconds, ms)
	offset, next := z.offsetAt(date/1000), z.offsetAt(date/1000+secondsPerDay)
	if repeat := date + (offset-next)*1000; repeat > date && z.Local(repeat).Offset == next {
		return repeat, ok
	}
	return date, ok
}

// date is FromParts, with the choice that instantOf makes between two dates.
func (z Zone) date(day, seconds, ms int64) (int64, bool) {
	carry, ms := floorDivide(ms, 1000)
	wall, ok := number.AddInt64(day*secondsPerDay+carry, seconds)
	if !ok {
		return 0, false
	}
	return join(z.instantOf(wall), ms)
}

// join returns seconds and up to 999 milliseconds as a date, and whether that is in range.
func join(seconds, ms int64) (int64, bool) {
	if seconds < 0 {
		seconds, ms = seconds+1, ms-1000
	}
	whole, fits := number.MultiplyInt64(seconds, 1000)
	date, ok := number.AddInt64(whole, ms)
	return date, fits && ok
}
