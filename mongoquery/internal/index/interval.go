package index

import (
	"math"
	"slices"

	"example.com/qshield/mongoquery/value"
)

// A Range is the keys from Low up to, and without, High. A nil end is open.
type Range struct{ Low, High []byte }

// Prefixed returns the range of the keys that start with prefix.
func Prefixed(prefix []byte) Range { return Range{prefix, after(slices.Clone(prefix))} }

// after changes prefix into the least bytes that are above all that start with it, or nil if there are none.
func after(prefix []byte) []byte {
	for i := len(prefix) - 1; i >= 0; i-- {
		if prefix[i]++; prefix[i] != 0 {
			return prefix[:i+1]
		}
	}
	return nil
}

// An interval is a run of values in MongoDB's order.
type interval struct {
	low, high         value.Value
	lowOpen, highOpen bool
}

func closed(low, high value.Value) interval   { return interval{low: low, high: high} }
func halfOpen(low, high value.Value) interval { return interval{low: low, high: high, highOpen: true} }
func point(v value.Value) interval            { return closed(v, v) }
func everything() interval                    { return closed(value.MinKey, value.MaxKey) }

func (in interval) isPoint() bool { return in.low == in.high && !in.lowOpen && !in.highOpen }

// bracket returns an interval that holds every value of the type's rank.
func bracket(t value.Type) interval {
	emptyDoc, emptyArray, noBytes := value.Doc(nil).Value(), value.Array(nil).Value(), value.Binary(0, nil)
	switch t {
	case value.TypeInt32, value.TypeInt64, value.TypeDouble, value.TypeDecimal:
		return closed(value.Double(math.NaN()), value.Double(math.Inf(1)))
	case value.TypeString, value.TypeSymbol:
		return halfOpen(value.String(""), emptyDoc)
	case value.TypeDoc:
		return halfOpen(emptyDoc, emptyArray)
	case value.TypeArray:
		return halfOpen(emptyArray, noBytes)
	case value.TypeBinary:
		return halfOpen(noBytes, value.ObjectID([12]byte{}))
	case value.TypeObjectID:
		return halfOpen(value.ObjectID([12]byte{}), value.Bool(false))
	case value.TypeBool:
		return closed(value.Bool(false), value.Bool(true))
	case value.TypeDate:
		return closed(value.Date(math.MinInt64), value.Date(math.MaxInt64))
	case value.TypeTimestamp:
		return closed(value.Timestamp(0, 0), value.Timestamp(math.MaxUint32, math.MaxUint32))
	case value.TypeNull, value.TypeUndefined:
		return closed(value.Undefined, value.Null)
	case value.TypeMinKey:
		return point(value.MinKey)
	case value.TypeMaxKey:
		return point(value.MaxKey)
	default:
		return halfOpen(value.Regex("", ""), value.MaxKey)
	}
}

// startingWith returns the strings that have a prefix, which is not empty.
func startingWith(prefix string) interval {
	in := bracket(value.TypeString)
	in.low = value.String(prefix)
	if next := after([]byte(prefix)); next != nil {
		in.high = value.String(string(next))
	}
	return in
}

// keys returns the keys that hold prefix and then a value in the interval.
func (in interval) keys(prefix []byte, descending bool, c value.Collator) Range {
	if descending {
		in = in.reversed()
	}
	edge := func(v value.Value, past bool) []byte {
		key := appendField(append(make([]byte, 0, len(prefix)+v.Size()+8), prefix...), v, descending, c)
		if past {
			return after(key)
		}
		return key
	}
	return Range{edge(in.low, in.lowOpen), edge(in.high, !in.highOpen)}
}

func (in interval) reversed() interval { return interval{in.high, in.low, in.highOpen, in.lowOpen} }

// String writes the interval as explain does.
func (in interval) String() string {
	opening, closing := "[", "]"
	if in.lowOpen {
		opening = "("
	}
	if in.highOpen {
		closing = ")"
	}
	return opening + in.low.String() + ", " + in.high.String() + closing
}

// An order compares the ends of intervals under a collation. Its lists ascend and do not overlap.
type order struct{ value.Collator }

func (o order) compare(a value.Value, aPast bool, b value.Value, bPast bool) int {
	switch c := value.Compare(a, b, o.Collator); {
	case c != 0 || aPast == bPast:
		return c
	case aPast:
		return 1
	}
	return -1
}

func (o order) lows(a, b interval) int  { return o.compare(a.low, a.lowOpen, b.low, b.lowOpen) }
func (o order) highs(a, b interval) int { return o.compare(a.high, !a.highOpen, b.high, !b.highOpen) }

// startsBeforeEnd reports whether a starts before b ends.
func (o order) startsBeforeEnd(a, b interval) bool {
	return o.compare(a.low, a.lowOpen, b.high, !b.highOpen) < 0
}

// union sorts and merges intervals, in place.
func (o order) union(list []interval) []interval {
	slices.SortFunc(list, o.lows)
	merged := list[:0]
	for _, in := range list {
		switch last := len(merged) - 1; {
		case last < 0 || !o.startsBeforeEnd(in, merged[last]):
			merged = append(merged, in)
		case o.highs(in, merged[last]) > 0:
			merged[last].high, merged[last].highOpen = in.high, in.highOpen
		}
	}
	return merged
}

func (o order) intersection(a, b []interval) []interval {
	var both []interval
	for len(a) > 0 && len(b) > 0 {
		if o.highs(a[0], b[0]) > 0 {
			a, b = b, a
		}
		in := a[0]
		if o.lows(b[0], in) > 0 {
			in.low, in.lowOpen = b[0].low, b[0].lowOpen
		}
		if o.startsBeforeEnd(in, in) {
			both = append(both, in)
		}
		a = a[1:]
	}
	return both
}
