package calendar

import (
	"regexp"
	"strings"
)

// A formatReader reads a text as a format directs.
type formatReader struct {
	*reading
	rest                         string
	isoYear, isoWeek, isoWeekday int64
	yearDay                      int64
}

var (
	leadingZone    = regexp.MustCompile(`^[ \t(]*((GMT)?[+-][\d:]*|[\w/+-]*)\)*`)
	leadingMinutes = regexp.MustCompile(`^[+-]\d+`)
	leadingWord    = regexp.MustCompile(`^[A-Za-z]*`)
)

// ParseFormat reads a date in a format that has passed [CheckReadFormat].
func (z Zone) ParseFormat(text, format string) (int64, error) {
	r := formatReader{reading: newReading(), rest: text, isoYear: unset, isoWeek: unset, isoWeekday: unset, yearDay: unset}
	for i := 0; i < len(format) && r.fault == ""; i++ {
		if format[i] == '%' {
			if i++; format[i] != '%' {
				r.read(format[i])
				continue
			}
		}
		var found bool
		if r.rest, found = strings.CutPrefix(r.rest, format[i:i+1]); !found {
			r.fail("format literal not found")
		}
	}
	if r.rest != "" {
		r.fail("trailing data")
	}
	r.resolveDay()
	return r.date(text, z)
}

func (r *formatReader) read(specifier byte) {
	switch specifier {
	case 'Y':
		r.year = digitsValue(r.digits(1, 4))
	case 'm':
		r.month = digitsValue(r.digits(1, 2))
	case 'b', 'B':
		r.month = monthNamed(r.take(leadingWord))
	case 'd':
		r.day = digitsValue(r.digits(1, 2))
	case 'j':
		r.yearDay = digitsValue(r.digits(1, 3))
	case 'H':
		r.hour = digitsValue(r.digits(1, 2))
	case 'M':
		r.minute = digitsValue(r.digits(2, 2))
	case 'S':
		r.second = digitsValue(r.digits(2, 2))
	case 'L':
		r.setFraction(r.digits(1, 3))
	case 'G':
		r.isoYear = digitsValue(r.digits(1, 4))
	case 'V':
		r.isoWeek = digitsValue(r.digits(1, 2))
	case 'u':
		r.isoWeekday = digitsValue(r.digits(1, 1))
	case 'z':
		r.offset = unset
		r.setZone(r.take(leadingZone))
	case 'Z':
		minutes := r.take(leadingMinutes)
		if minutes == "" || len(minutes) > 10 {
			r.fail("invalid timezone offset in minutes")
		}
		r.offset = digitsValue(minutes) * 60
	}
}

func (r *formatReader) digits(least, most int) string {
	n := 0
	for n < min(most, len(r.rest)) && '0' <= r.rest[n] && r.rest[n] <= '9' {
		n++
	}
	if n < least {
		r.fail("a number is missing or has too few digits")
	}
	digits := r.rest[:n]
	r.rest = r.rest[n:]
	return digits
}

func (r *formatReader) take(pattern *regexp.Regexp) string {
	match := pattern.FindString(r.rest)
	r.rest = r.rest[len(match):]
	return match
}

// resolveDay turns an ISO week date, or a day of the year, into a shift from the first of January.
func (r *formatReader) resolveDay() {
	switch {
	case r.isoYear != unset || r.isoWeek != unset || r.isoWeekday != unset:
		switch {
		case r.year != unset || r.month != unset || r.day != unset || r.yearDay != unset:
			r.fail("mixing of ISO dates with natural dates is not allowed")
		case r.isoWeek == 0 || r.isoWeek > 53 || r.isoWeekday == 0 || r.isoWeekday > 7:
			r.fail("the ISO week must be from 1 to 53, and its day from 1 to 7")
		case r.isoYear != unset:
			r.setISOWeek(r.isoYear, max(r.isoWeek, 1), max(r.isoWeekday, 1))
		}
	case r.yearDay != unset && r.year != unset:
		if r.yearDay == 0 || EpochDay(r.year, 1, r.yearDay) >= EpochDay(r.year+1, 1, 1) {
			r.fail("the year has no such day")
		}
		r.month, r.day, r.shift.days = 1, 1, r.yearDay-1
	}
}

func (r *reading) setISOWeek(year, week, weekday int64) {
	r.year, r.month, r.day = year, 1, 1
	r.shift.days = ISOEpochDay(year, week, weekday) - EpochDay(year, 1, 1)
}
