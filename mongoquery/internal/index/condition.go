package index

import (
	"math"
	"slices"

	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/value"
)

// A condition is a list of tests that one value at a path must all pass.
type condition struct {
	path  string
	tests []*match.Filter
}

// maxConditions bounds the conditions that shape a scan, each of which is set against all the others.
const maxConditions = 256

// conditions lists what every matching document must meet, as far as an index can tell.
func conditions(list []condition, prefix string, filter *match.Filter) []condition {
	clauses := filter.Conjuncts()
	for i, f := range clauses {
		path := prefix + f.Path
		switch {
		case len(list) == maxConditions:
			return list
		case !f.Op.HasPath():
		case hasPosition(path) && (prefix != "" || f.Op <= match.ElemMatchValue):
			// An array that is reached by position is one key, so its elements cannot be looked up.
		case f.Op == match.ElemMatch:
			list = conditions(list, path+".", f.Children[0])
		case f.Op == match.ElemMatchValue:
			tests := f.Children[0].Conjuncts()
			list = append(list, condition{path, tests[:min(len(tests), maxConditions)]})
		case prefix == "" && !hasPosition(path) || !accepts(f, value.Missing):
			list = append(list, condition{path, clauses[i : i+1]})
		}
	}
	return list
}

// A limit is what is known of the keys of one field: a matching document has one in the intervals.
type limit struct {
	known     bool
	intervals []interval
	present   bool // and has a value there, so that a sparse index holds it
}

func (l limit) isPoints() bool { return l.known && all(l.intervals, interval.isPoint) }

func (l limit) narrows() bool {
	return l.known && (len(l.intervals) != 1 || l.intervals[0] != everything())
}

// A limiter derives the limit of one field.
type limiter struct {
	order
	field     field
	multikey  bool
	sameOrder bool // the filter's collation is the index's
}

func (lr limiter) limit(list []condition) limit {
	var best limit
	for _, c := range list {
		if c.path != lr.field.path {
			continue
		}
		var l limit
		for _, test := range c.tests {
			l = lr.both(l, lr.ofTest(test))
		}
		// With arrays, two conditions may be met by different keys, so only one can be used.
		switch present := best.present || l.present; {
		case !lr.multikey:
			best = lr.both(best, l)
		case l.known && (!best.narrows() || l.isPoints() && !best.isPoints()) && l.present == present:
			best = l
		}
	}
	return best
}

func (lr limiter) both(a, b limit) limit {
	switch {
	case !a.known:
		return b
	case !b.known:
		return a
	}
	return limit{true, lr.intersection(a.intervals, b.intervals), a.present || b.present}
}

func (lr limiter) ofTest(f *match.Filter) limit {
	intervals, ok := lr.intervals(f)
	if !ok {
		return limit{}
	}
	l := limit{known: true, intervals: intervals, present: !accepts(f, value.Missing)}
	switch {
	case lr.field.wild && !l.present:
		return limit{}
	case lr.field.hashed && l.narrows() && !l.isPoints():
		l.intervals = []interval{everything()}
	case lr.field.hashed && l.narrows():
		for i, in := range intervals {
			intervals[i] = point(hash(in.low, lr.Collator))
		}
	}
	l.intervals = lr.union(l.intervals)
	return l
}

// intervals returns where a key lies if a value passes the test, or false if that is unknown.
func (lr limiter) intervals(f *match.Filter) ([]interval, bool) {
	switch f.Op {
	case match.Eq:
		return lr.appendEqual(nil, f.Value), lr.canFind(f.Value)
	case match.In, match.Regex:
		list := make([]interval, 0, len(f.Values))
		for _, v := range f.Values {
			list = lr.appendEqual(list, v)
		}
		for _, p := range f.Patterns {
			text := bracket(value.TypeString)
			if prefix := p.Prefix(); prefix != "" && lr.Collator == nil {
				text = startingWith(prefix)
			}
			list = append(list, text, point(p.Source))
		}
		return list, all(f.Values, lr.canFind)
	case match.Lt, match.Lte, match.Gt, match.Gte:
		return lr.comparison(f)
	case match.Mod:
		return []interval{bracket(value.TypeDouble)}, true
	case match.Exists:
		return []interval{everything()}, !lr.field.wild
	case match.Type:
		var list []interval
		for t := range 256 {
			if t := value.Type(t); t.String() != "" && f.Types.Has(t) {
				list = append(list, bracket(t))
			}
		}
		return list, !f.Types.Has(value.TypeArray) && (!lr.field.wild || !f.Types.Has(value.TypeDoc))
	default:
		return nil, false
	}
}

// canFind reports whether the index keeps v in a form that the filter's comparison can use. A
// wildcard index takes documents apart.
func (lr limiter) canFind(v value.Value) bool {
	return (lr.sameOrder || !holdsText(v)) && (!lr.field.wild || v.Doc().IsEmpty())
}

func (lr limiter) appendEqual(list []interval, v value.Value) []interval {
	switch {
	case v.Type() == value.TypeNull, v.Type() == value.TypeArray && v.Array().IsEmpty():
		list = append(list, point(value.Undefined))
	case v.Type() == value.TypeArray:
		list = append(list, point(v.Array().At(0)))
	}
	return append(list, point(v))
}

func (lr limiter) comparison(f *match.Filter) ([]interval, bool) {
	v, strict := f.Value, f.Op == match.Lt || f.Op == match.Gt
	switch {
	case slices.Contains([]value.Type{value.TypeArray, value.TypeMinKey, value.TypeMaxKey}, v.Type()),
		!lr.canFind(v), lr.field.wild && v.Type() == value.TypeDoc:
		return nil, false
	case v.Type() == value.TypeNull || v.IsNaN():
		return lr.appendEqual(nil, v), true
	}
	in := bracket(v.Type())
	if v.IsNumber() {
		in.low = value.Double(math.Inf(-1))
	}
	if isUpperBound(f) {
		in.high, in.highOpen = v, strict
	} else {
		in.low, in.lowOpen = v, strict
	}
	if !lr.startsBeforeEnd(in, in) {
		return nil, true
	}
	return []interval{in}, true
}
