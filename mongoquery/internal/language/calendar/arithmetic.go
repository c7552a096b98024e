package calendar

import (
	"math"
	"time"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/number"
)

// Add returns the date that lies amount units later. Days and longer units keep the time on the
// zone's clocks, and a day that the new month lacks becomes its last.
func (z Zone) Add(date int64, u Unit, amount int64) (int64, error) {
	if limit := units[u].excessive; limit != 0 && (amount >= limit || amount <= -limit) {
		return 0, errcode.New(errcode.DateAmountInvalid, "invalid dateAdd 'amount' parameter value: %d %s", amount, u)
	}
	result, ok := z.add(date, u, amount)
	switch {
	case ok:
		return result, nil
	case u == Millisecond:
		return 0, errcode.New(errcode.DurationOverflow, "Overflow while adding %dms to %dms", amount, date)
	default:
		return 0, errcode.New(errcode.DateArithmeticOverflow, "dateAdd overflowed")
	}
}

func (z Zone) add(date int64, u Unit, amount int64) (int64, bool) {
	if u == Millisecond || amount == 0 {
		return number.AddInt64(date, amount)
	}
	if u < Day {
		seconds, ms := floorDivide(date, 1000)
		return join(seconds+amount*(units[u].ms/1000), ms)
	}
	local := z.Local(date)
	days := amount * units[u].days
	if u >= Month {
		month := local.month() + amount*units[u].months + 1
		days = EpochDay(0, month, min(int64(local.Day()), daysInMonth(0, month))) - local.day()
	}
	wall := local.Unix() + days*secondsPerDay
	instant := wall - local.Offset
	if z.offsetAt(instant) != local.Offset { // a time shown twice keeps the offset that it started with
		instant = z.instantOf(wall)
	}
	return join(instant, int64(local.Millisecond()))
}

// Difference counts the boundaries between units that lie from start to end. Weeks begin on
// weekStart.
func (z Zone) Difference(start, end int64, u Unit, weekStart time.Weekday) (int64, error) {
	if u == Millisecond {
		ms, ok := number.SubtractInt64(end, start)
		if !ok {
			return 0, errcode.New(5166308, "dateDiff overflowed")
		}
		return ms, nil
	}
	from, to := z.Local(start), z.Local(end)
	count := to.ordinal(u, weekStart) - from.ordinal(u, weekStart)
	if u < Day { // a change of offset moves the clocks, but is no time passed
		count -= (to.Offset - from.Offset) * 1000 / units[u].ms
	}
	return count, nil
}

// ordinal numbers the units on a wall clock, and returns the number of the one that l lies in.
func (l Local) ordinal(u Unit, weekStart time.Weekday) int64 {
	var n int64
	switch {
	case u < Day:
		n, _ = floorDivide(l.Unix(), units[u].ms/1000)
	case u < Month:
		n, _ = floorDivide(l.day()+int64(time.Thursday-weekStart), units[u].days)
	default:
		n, _ = floorDivide(l.month(), units[u].months)
	}
	return n
}

// Truncate returns the start of the bin that a date lies in. Bins are size units long, and one
// begins with the year 2000 in the zone, or for weeks on that year's first weekStart.
func (z Zone) Truncate(date int64, u Unit, size int64, weekStart time.Weekday) (int64, error) {
	firstDay := EpochDay(2000, 1, 1)
	if u < Day {
		return truncateFixed(date, z.instantOf(firstDay*secondsPerDay)*1000, units[u].ms, size)
	}
	const largestSize = 100_000_000_000
	if size > largestSize {
		return 0, errcode.New(5439006, "dateTrunc unsupported binSize value")
	}
	if u == Week {
		firstDay += int64(weekStart+7-time.Saturday) % 7
	}
	origin := Zone{}.Local(firstDay * secondsPerDay * 1000)
	bins, _ := floorDivide(z.Local(date).ordinal(u, weekStart)-origin.ordinal(u, weekStart), size)
	if bins*size <= -units[u].excessive {
		return 0, errcode.New(errcode.DateAmountInvalid, "invalid dateAdd 'amount' parameter value: %d %s", bins*size, u)
	}
	day := firstDay + bins*size*units[u].days
	if u >= Month {
		day = EpochDay(2000, 1+bins*size*units[u].months, 1)
	}
	start, ok := z.date(day, 0, 0)
	if !ok {
		return 0, errcode.New(errcode.DateArithmeticOverflow, "dateTrunc overflowed")
	}
	return start, nil
}

func truncateFixed(date, origin, unitLength, size int64) (int64, error) {
	length, ok := number.MultiplyInt64(unitLength, size)
	if !ok {
		return 0, errcode.New(5439002, "dateTrunc overflowed")
	}
	distance, ok := number.SubtractInt64(date, origin)
	if !ok {
		return 0, errcode.New(5439000, "dateTrunc overflowed")
	}
	_, into := floorDivide(distance, length)
	if date < math.MinInt64+into {
		return 0, errcode.New(5439001, "dateTrunc overflowed")
	}
	return date - into, nil
}
