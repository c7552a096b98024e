package calendar

import (
	"slices"
	"strings"
	"time"
)

// longestText bounds the work on a text that is no date.
const longestText = 1000

// A textReader reads a date that is written in any mix of the notations.
type textReader struct {
	*reading
	hasDate bool
	times   int // how many notations have given a time
}

// Parse reads a date from a text in any of the notations that MongoDB knows.
func (z Zone) Parse(text string) (int64, error) {
	if date, ok := z.parseCommon(text); ok {
		return date, nil
	}
	r := textReader{reading: newReading()}
	rest := strings.Trim(text, " \t\n\v\f\r")
	if len(rest) > longestText {
		r.fail("the string is too long")
	}
	for r.fault == "" {
		if rest = strings.TrimLeft(rest, " \t\n\x00.,"); rest == "" {
			break
		}
		parts, length := longestNotation(rest)
		if length == 0 {
			r.fail("unexpected character")
		}
		r.readDate(parts)
		r.readTime(parts)
		r.readShift(parts)
		rest = rest[length:]
	}
	return r.date(text, z)
}

// parseCommon is a short cut for the usual ISO 8601 forms.
func (z Zone) parseCommon(text string) (int64, bool) {
	if len(text) == len(time.DateOnly) {
		text += "T00:00:00"
	}
	if !strings.HasSuffix(text, "Z") {
		text += "Z"
	} else if !z.isDefault() {
		return 0, false
	}
	t, err := time.Parse(time.RFC3339, text)
	if err != nil || t.Year() < 1970 || strings.Contains(text, ",") {
		return 0, false
	}
	return z.FromParts(0, t.Unix(), int64(t.Nanosecond()/1e6))
}

// longestNotation returns the named parts of the notation that matches the most of a text's start.
func longestNotation(text string) (parts map[string]string, length int) {
	var names []string
	var best []int
	for _, pattern := range notations() {
		if match := pattern.FindStringSubmatchIndex(text); match != nil && match[1] > length {
			names, best, length = pattern.SubexpNames(), match, match[1]
		}
	}
	parts = map[string]string{}
	for i, name := range names {
		if best[2*i] >= 0 {
			parts[name] = text[best[2*i]:best[2*i+1]]
		}
	}
	return parts, length
}

func (r *textReader) readDate(parts map[string]string) {
	if year, ok := parts["year"]; ok {
		if r.year = digitsValue(year); len(year) < 4 && r.year < 100 {
			r.year = 1970 + (r.year+30)%100
		}
	}
	switch {
	case parts["month"] != "":
		r.month = digitsValue(parts["month"])
	case parts["monthName"] != "":
		r.month = monthNamed(parts["monthName"])
	case parts["yearDay"] != "":
		r.month, r.day = 1, digitsValue(parts["yearDay"])
	case parts["week"] != "":
		r.setISOWeek(r.year, digitsValue(parts["week"]), digitsValue((parts["weekDay"] + "1")[:1]))
	default:
		return
	}
	if day, ok := parts["day"]; ok {
		r.day = digitsValue(day)
	} else if _, ok := parts["firstDay"]; ok {
		r.day = 1
	}
	if r.hasDate {
		r.fail("the date is given twice")
	}
	r.hasDate = true
}

func (r *textReader) readTime(parts map[string]string) {
	if zone, ok := parts["zone"]; ok {
		r.setZone(zone)
	}
	if digits, ok := parts["timeOrYear"]; ok {
		if r.times == 1 {
			r.year = digitsValue(digits)
			r.times++
			return
		}
		parts["hour"], parts["minute"] = digits[:2], digits[2:]
	}
	if parts["hour"] == "" {
		return
	}
	if r.times++; r.times > 1 {
		r.fail("the time is given twice")
	}
	r.hour, r.minute, r.second = digitsValue(parts["hour"]), digitsValue(parts["minute"]), digitsValue(parts["second"])
	r.setFraction(parts["fraction"])
	switch parts["half"] {
	case "a", "A":
		r.hour %= 12
	case "p", "P":
		r.hour = r.hour%12 + 12
	}
}

func (r *textReader) forgetTime() { r.hour, r.minute, r.second, r.micro, r.times = 0, 0, 0, 0, 0 }

func (r *textReader) readShift(parts map[string]string) {
	switch {
	case parts["word"] != "":
		r.readWord(strings.ToLower(parts["word"]))
	case parts["epoch"] != "":
		r.setFraction(parts["epochFraction"])
		r.shift.micro += signed(parts["epoch"][:1], r.micro)
		r.shift.seconds += digitsValue(parts["epoch"])
		r.forgetTime()
		r.setZone("UTC")
		r.year, r.month, r.day, r.hasDate = 1970, 1, 1, false
	case parts["dayName"] != "":
		r.forgetTime()
		r.shiftBy(0, parts["dayName"])
	case parts["unit"] != "":
		r.shiftBy(countOf(parts["count"]), parts["unit"])
		if _, isDay := ParseWeekday(parts["unit"]); isDay && !strings.ContainsAny(parts["count"], "0123456789") {
			r.forgetTime()
		}
	}
}

func (r *textReader) readWord(word string) {
	s := &r.shift
	switch word {
	case "yesterday":
		r.forgetTime()
		s.days = -1
	case "tomorrow":
		r.forgetTime()
		s.days = 1
	case "today", "midnight":
		r.forgetTime()
	case "noon":
		r.forgetTime()
		r.hour, r.times = 12, 1
	case "first day of":
		r.forgetTime()
		s.edge = 1
	case "last day of":
		r.forgetTime()
		s.edge = -1
	case "ago":
		s.months, s.days, s.seconds, s.micro, s.workdays = -s.months, -s.days, -s.seconds, -s.micro, -s.workdays
	}
}

// countOf reads a word such as "next" or "third", or digits after any number of signs.
func countOf(text string) int64 {
	switch word := strings.ToLower(text); word {
	case "next":
		return 1
	case "last", "previous":
		return -1
	case "eight":
		return 8
	default:
		if n := slices.Index(ordinalWords[:], word); n >= 0 {
			return int64(n)
		}
	}
	n := digitsValue(strings.TrimLeft(text, "+- \t"))
	if strings.Count(text, "-")%2 == 1 {
		return -n
	}
	return n
}

func (r *textReader) shiftBy(count int64, unit string) {
	s := &r.shift
	switch strings.TrimSuffix(strings.ToLower(unit), "s") {
	case "µ", "µsec", "usec", "microsecond":
		s.micro += count
	case "m", "msec", "millisecond":
		s.micro += count * 1000
	case "sec", "second":
		s.seconds += count
	case "min", "minute":
		s.seconds += count * 60
	case "hour":
		s.seconds += count * 3600
	case "day":
		s.days += count
	case "weekday":
		s.workdays = count
	case "week":
		s.days += count * 7
	case "fortnight", "forthnight":
		s.days += count * 14
	case "month":
		s.months += count
	case "year":
		s.months += count * 12
	default:
		weekday, _ := ParseWeekday(unit[:3])
		s.weekday, s.pastToday = int64(weekday), count > 0
		s.days += (count - min(max(count, 0), 1)) * 7
	}
	if max(s.months, -s.months) > units[Month].excessive || max(s.days, -s.days, s.workdays, -s.workdays) > spanDays {
		r.fail("the date is out of range")
	}
}
