package calendar

import (
	"regexp"
	"strings"
	"sync"
)

// The pieces of the notations below. A group's name says which part of the date it gives.
var pieces = strings.NewReplacer(
	"{Y}", `(?P<year>\d{1,4})`,
	"{YY}", `(?P<year>\d\d)`,
	"{YYYY}", `(?P<year>\d{4})`,
	"{M}", `(?P<month>0?\d|1[0-2])`,
	"{MM}", `(?P<month>0\d|1[0-2])`,
	"{Mon}", `(?P<monthName>(?i:`+shortMonths+`))`,
	"{Month}", `(?P<monthName>(?i:`+longMonths+`|`+shortMonths+`)|I{1,3}|IV|VI{0,3}|IX|XI{0,2})`,
	"{D}", `(?P<day>[0-2]?\d|3[01])(?:st|nd|rd|th)?`,
	"{DD}", `(?P<day>[0-2]\d|3[01])`,
	"{h}", `(?P<hour>[01]?\d|2[0-4])`,
	"{hh}", `(?P<hour>[01]\d|2[0-4])`,
	"{h12}", `(?P<hour>0?[1-9]|1[0-2])`,
	"{m}", `(?P<minute>[0-5]?\d)`,
	"{mm}", `(?P<minute>[0-5]\d)`,
	"{s}", `(?P<second>[0-5]?\d|60)`,
	"{ss}", `(?P<second>[0-5]\d|60)`,
	"{fraction}", `(?P<fraction>\d+)`,
	"{am}", `(?P<half>[AaPp])\.?[Mm]\.?(?:[\t ]|$)`,
	"{offset}", `(?P<zone>(?:GMT)?[+-](?:(?:[01]?\d|2[0-4])(?::?[0-5]?\d)?|(?:[01]\d|2[0-4])(?:[0-5]\d[0-5]\d|:[0-5]\d:[0-5]\d)))`,
	"{zone}", `(?P<zone>\(?[A-Za-z]{1,6}\)?|[A-Z][a-z]+(?:[_/-][A-Za-z]+)+)`,
	"{weekday}", `(?:(?:sun|mon|tues|wednes|thurs|fri|satur)days?|tues|wednes|thurs?|sun|mon|tue|wed|thu|fri|sat)`,
	"{unit}", `(?:ms|µs|(?:msec|millisecond|µsec|microsecond|usec|sec|second|min|minute|hour|day|week|weekday|forth?night|month|year)s?)`,
	"{count}", `(?P<count>`+strings.Join(ordinalWords[:], "|")+`|next|last|previous|eight)`,
	"~", `[ \t]*`,
	"_", `[ .\t-]*`,
)

const (
	shortMonths = `jan|feb|mar|apr|may|jun|jul|aug|sept?|oct|nov|dec`
	longMonths  = `january|february|march|april|june|july|august|september|october|november|december`
	monthAndDay = `{Month}_{D}(?:[,.stndrh\t ]+|$)`
)

var ordinalWords = [...]string{
	"this", "first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth", "tenth", "eleventh", "twelfth",
}

// notations compiles the ways to write a part of a date. The one that matches the most text is
// taken, and of equals the first.
var notations = sync.OnceValue(func() []*regexp.Regexp {
	sources := []string{
		`(?i:(?P<word>yesterday|now|noon|midnight|today|tomorrow|ago|first day of|last day of))`,
		`@(?P<epoch>-?\d+)(?:\.(?P<epochFraction>\d{0,6}))?`,

		// Times.
		`{h12}(?:[:.]{mm}|[:.]{m}[:.]{ss})?~{am}`,
		`{h12}:{mm}:{ss}[:.]{fraction}{am}`,
		`[tT]{h}`,
		`[tT]?{h}[:.]{m}(?:[:.]{s}(?:\.{fraction})?)?`,
		`[tT]?(?P<timeOrYear>(?:[01]\d|2[0-4])[0-5]\d)`,
		`[tT]?{hh}{mm}{ss}`,

		// Dates.
		`{M}/{D}(?:/{Y})?`,
		`(?P<year>[+-]?\d{4}|[+-]\d{5,19})-{MM}-{DD}`,
		`{YYYY}/(?:{MM}/{DD}/|{M}/{D})`,
		`{YY}-{MM}-{DD}`,
		`(?P<firstDay>){YYYY}-{M}`,
		`{Y}-{M}-{D}`,
		`{D}_{Month}[ .-]*{Y}`,
		`{D}[.\t-]{M}[.-]{YYYY}`,
		`{D}[.\t]{M}\.{YY}`,
		`(?P<firstDay>)(?:{Month}_{YYYY}|{YYYY}_{Month})`,
		`{Month}_{D}[,.stndrh\t ]+{Y}`,
		monthAndDay,
		`{D}_{Month}`,
		`{YYYY}{MM}{DD}`,

		// Dates with times, where the parts alone would be read otherwise.
		`{YYYY}{MM}{DD}(?:T{h}:{mm}:{ss}|[tT]{h}{mm}{ss})`,
		`{YYYY}:{MM}:{DD} {hh}:{mm}:{ss}`,
		`{YYYY}[.-]?(?P<yearDay>00[1-9]|0[1-9]\d|[12]\d\d|3[0-5]\d|36[0-6])`,
		`{YYYY}-?W(?P<week>0[1-9]|[1-4]\d|5[0-3])(?:-?(?P<weekDay>[0-7]))?`,
		`{Mon}-{DD}-{Y}`,
		`{Y}-{Mon}-{DD}`,
		`{D}/{Mon}/{YYYY}:{hh}:{mm}:{ss}[ \t]+{offset}`,
		`{YYYY}`,

		// Words.
		`(?i:(?P<dayName>{weekday}))`,
		`(?i:{count}[ \t]+(?P<unit>{unit}|{weekday}))`,
		`(?P<monthName>(?i:` + longMonths + `|` + shortMonths + `))`,
		`{offset}|{zone}`,
		monthAndDay + `{h12}(?:[:.]{mm}|[:.]{m}[:.]{ss})~{am}`,
		monthAndDay + `[tT]?{h}[:.]{m}(?:[:.]{s})?`,
		`(?P<count>[+-]*~\d{1,13})~(?i:(?P<unit>{unit}|{weekday}))`,
	}
	patterns := make([]*regexp.Regexp, len(sources))
	for i, source := range sources {
		patterns[i] = regexp.MustCompile(`^(?:` + pieces.Replace(source) + `)`)
		patterns[i].Longest()
	}
	return patterns
})
