// Package calendar reads, writes and counts dates in time zones, as MongoDB's date operators do.
//
// A date is a count of milliseconds after the Unix epoch, on the proleptic Gregorian calendar and
// without leap seconds. Errors carry MongoDB's codes.
package calendar

import (
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"

	"example.com/qshield/mongoquery/errcode"
)

// A Zone is a time zone. The zero Zone is UTC.
type Zone struct {
	location *time.Location // nil for a fixed offset
	fixed    int64          // seconds east of UTC
}

var offsetName = regexp.MustCompile(`^([+-])(\d\d)(?::?(\d\d))?$`)

// LoadZone returns the zone with an IANA name, or with an offset written +hh, +hhmm or +hh:mm.
func LoadZone(name string) (Zone, error) {
	if name == "UTC" {
		return Zone{location: time.UTC}, nil
	}
	if parts := offsetName.FindStringSubmatch(name); parts != nil {
		return Zone{fixed: signed(parts[1], digitsValue(parts[2])*3600+digitsValue(parts[3])*60)}, nil
	}
	if location, err := loadLocation(name); err == nil {
		return Zone{location: location}, nil
	}
	return Zone{}, errcode.New(40485, "unrecognized time zone identifier: %.100q", name)
}

// digitsValue returns the number that an optional sign and digits spell: 0 if there are none, and
// the nearest int64 if there are too many.
func digitsValue(digits string) int64 {
	n, _ := strconv.ParseInt(digits, 10, 64)
	return n
}

func signed(sign string, n int64) int64 {
	if sign == "-" {
		return -n
	}
	return n
}

// isDefault reports whether z is the offset zero, which a date's text may override. A zone with a
// name never is, not even UTC.
func (z Zone) isDefault() bool { return z == Zone{} }

// offsetAt returns the seconds east of UTC at an instant, given in seconds.
func (z Zone) offsetAt(instant int64) int64 {
	if z.location == nil {
		return z.fixed
	}
	_, offset := time.Unix(instant, 0).In(z.location).Zone()
	return int64(offset)
}

// instantOf returns the instant at which the zone's clocks show wall, both in seconds. A time that
// the clocks skip moves forward by the gap. Of a time that they show twice, MongoDB takes the first
// in the west and the second in the east, except in [Zone.FromParts].
func (z Zone) instantOf(wall int64) int64 {
	guess := z.offsetAt(wall)
	offset := z.offsetAt(wall - guess)
	if z.offsetAt(wall-offset) != offset {
		offset = min(offset, guess)
	}
	return wall - offset
}

// Zones remembers the zones that it has loaded, of which there are only so many. The zero Zones is
// ready, and safe for concurrent use.
type Zones struct{ loaded sync.Map }

// Load is [LoadZone].
func (c *Zones) Load(name string) (Zone, error) {
	if zone, ok := c.loaded.Load(name); ok {
		return zone.(Zone), nil
	}
	name = strings.Clone(name) // it may be part of a large document
	zone, err := LoadZone(name)
	if err == nil {
		c.loaded.Store(name, zone)
	}
	return zone, err
}
