package table

import (
	"fmt"
	"math"
	"regexp"
	"strings"
	"time"

	"example.com/qshield/mongoquery/value"
)

// Each notation's elements, longest first, with Go's spelling of them.
const (
	microsoftElements = "dddd=Monday ddd=Mon dd=02 d=2 MMMM=January MMM=Jan MM=01 M=1 yyyy=2006 yy=06 HH=15 H=15 hh=03 h=3 " +
		"mm=04 m=4 ss=05 s=5 fff=000 tt=PM zzz=Z07:00 zz=Z07 K=Z07:00"
	oracleElements = "MONTH=January MON=Jan MM=01 MI=04 DAY=Monday DY=Mon DD=02 YYYY=2006 YY=06 HH24=15 HH12=03 HH=03 " +
		"SS=05 FF3=000 AM=PM PM=PM TZH:TZM=Z07:00 TZHTZM=Z0700 TZH=Z07 TZD=MST"
)

func dateParser(kind, layout string) (parser, error) {
	elements := func(pairs string) *strings.Replacer {
		return strings.NewReplacer(strings.Fields(strings.ReplaceAll(pairs, "=", " "))...)
	}
	switch {
	case layout == "":
		return nil, fmt.Errorf("%s needs a layout, as in date(2006-01-02), date_ms(yyyy-MM-dd) or date_oracle(YYYY-MM-DD)", kind)
	case kind == "date_ms":
		layout = strings.ReplaceAll(elements(microsoftElements).Replace(layout), "'", "")
	case kind == "date_oracle":
		layout = strings.ReplaceAll(elements(oracleElements).Replace(strings.ToUpper(layout)), `"`, "")
	}
	return func(s string) value.Value { return parseTime(layout, s) }, nil
}

// parseTime takes a time without a zone as UTC, wherever it runs.
func parseTime(layout, s string) value.Value {
	t, err := time.ParseInLocation(layout, s, time.UTC)
	return unless(err, value.Date(t.UnixMilli()))
}

var numericDate = regexp.MustCompile(`^(\d{4}|\d\d?)([-/.])\d\d?[-/.](\d{4}|\d\d?)([ T]\d.*)?$`)

// parseDate reads a date of three numbers in the given order, or with a whole year first, and any
// time after it.
func parseDate(s, order string) value.Value {
	parts := numericDate.FindStringSubmatch(s)
	if parts == nil {
		return value.Missing
	}
	first, separator, last, clock := parts[1], parts[2], parts[3], parts[4]
	var day []string
	switch {
	case len(first) == 4:
		day = []string{"2006", "1", "2"}
	case len(last) == 4 && order == "dmy":
		day = []string{"2", "1", "2006"}
	case len(last) == 4 && order == "mdy":
		day = []string{"1", "2", "2006"}
	default: // two digits do not say their century
		return value.Missing
	}
	layout := strings.Join(day, separator)
	if clock == "" {
		return parseTime(layout, s)
	}
	for _, rest := range []string{"15:04:05", "15:04:05Z07:00", "15:04:05Z0700", "15:04", "3:04:05 PM", "3:04 PM"} {
		if v := parseTime(layout+clock[:1]+rest, s); !v.IsMissing() {
			return v
		}
	}
	return value.Missing
}

// A spreadsheet keeps a date as its serial number, the days since one of two epochs.
var (
	epoch1900 = time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC)
	epoch1904 = time.Date(1904, 1, 1, 0, 0, 0, 0, time.UTC)
)

const (
	dayMillis = 24 * 60 * 60 * 1000
	// lastSerial is past the number of 31 December 9999, a sheet's last day.
	lastSerial = 2_958_466
)

func serialDate(epoch time.Time, days float64) time.Time {
	// The first epoch counts a 29 February 1900, which never was.
	if epoch.Equal(epoch1900) && days > 0 && days < 60 {
		days++
	}
	return time.UnixMilli(epoch.UnixMilli() + int64(math.Round(days*dayMillis))).UTC()
}
