package window

import (
	"math"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/calendar"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/number"
	"example.com/qshield/mongoquery/value"
)

// A bound is one end of a window.
type bound struct {
	distance value.Value // from the current row; missing if unbounded
	// inRows measures the distance in rows, not in the sort field. Even in a range, "current" is the
	// current row, without those that tie with it.
	inRows bool
}

func (b bound) unbounded() bool { return b.distance.IsMissing() }

// bounds is a parsed 'window' field. The zero bounds take in the whole partition.
type bounds struct {
	lower, upper bound
	// byRange says that the window is a range of the sort field, and byTime that it has a unit.
	byRange, byTime bool
	unit            calendar.Unit
}

func (p parser) bounds(window value.Value) (b bounds, err error) {
	if window.IsMissing() {
		return b, nil
	}
	syntax := expr.Named{NotObject: errcode.FailedToParse, Unknown: errcode.FailedToParse,
		Params: []expr.Param{{Name: "documents"}, {Name: "range"}, {Name: "unit"}}}
	args, err := syntax.Read("'window'", window)
	if err != nil || window.Doc().IsEmpty() {
		return b, err
	}
	pair, unit := args[0], args[2]
	b.byRange, b.byTime = !args[1].IsMissing(), !unit.IsMissing()
	switch {
	case b.byRange && !pair.IsMissing():
		return b, failedToParse("window bounds can specify either 'documents' or 'range', not both")
	case b.byTime && !b.byRange:
		return b, failedToParse("window bounds can only specify 'unit' with range-based bounds")
	case b.byRange:
		pair = args[1]
	}
	if b.byTime {
		if b.unit, err = parseUnit(unit); err != nil {
			return b, err
		}
	}
	if pair.Array().Len() != 2 {
		return b, failedToParse("window bounds must be a 2-element array: %v", pair)
	}
	if b.lower, err = p.bound(b, pair.Array().At(0)); err != nil {
		return b, err
	}
	if b.upper, err = p.bound(b, pair.Array().At(1)); err != nil {
		return b, err
	}
	return b, p.checkBounds(b)
}

func parseUnit(v value.Value) (calendar.Unit, error) {
	if v.Type() != value.TypeString {
		return 0, failedToParse("'unit' must be a string, but got %s", v.Type())
	}
	return calendar.ParseUnit(v.Str())
}

func (p parser) bound(b bounds, spec value.Value) (bound, error) {
	switch {
	case spec == value.String("unbounded"):
		return bound{}, nil
	case spec == value.String("current"):
		return bound{value.Int32(0), true}, nil
	case spec.Type() == value.TypeString:
		return bound{}, failedToParse("window bounds must be 'unbounded', 'current', or a number")
	}
	v, err := constant("a window's bound", spec, p.scope)
	n, whole := number.WholeInt32(v)
	switch {
	case err != nil:
		return bound{}, err
	case b.byRange && !b.byTime && v.IsNumber():
		return bound{v, false}, nil
	case !whole:
		return bound{}, failedToParse("a window's bound must be a number, and a 32-bit integer for documents or with a unit: %v", v)
	default:
		return bound{value.Int32(n), !b.byRange}, nil
	}
}

func (p parser) checkBounds(b bounds) error {
	switch {
	case b.slides() && !b.upper.unbounded() && value.Compare(b.lower.distance, b.upper.distance, nil) > 0:
		return errcode.New(5339900, "lower bound must not exceed upper bound: [%v, %v]", b.lower.distance, b.upper.distance)
	case b.byRange && len(p.sort) != 1:
		return errcode.New(5339902, "range-based bounds require sortBy a single field")
	case b.byRange && p.sort[0].Descending:
		return errcode.New(5429404, "range-based bounds require an ascending sortBy")
	case !p.sorted && (b.slides() || !b.upper.unbounded()):
		return errcode.New(5339901, "document-based bounds require a sortBy")
	}
	return nil
}

// slides reports whether rows ever leave the window.
func (b bounds) slides() bool { return !b.lower.unbounded() }

// retreats reports whether a row's frame may start or end before the previous row's. For example,
// January 30 at noon and January 31 at dawn, plus one month, both fall on February 28, in reverse
// order.
func (b bounds) retreats() bool { return b.byTime && b.unit >= calendar.Month }

// A frame is the rows from lo up to, but not including, hi. Both move forward, unless it retreats.
type frame struct {
	bounds
	column
	lo, hi int
}

// moveTo makes the frame that of row i.
func (f *frame) moveTo(i int) (err error) {
	if f.byRange {
		if err := f.checkKey(f.keyAt(i)); err != nil {
			return err
		}
	}
	if f.slides() {
		if f.lo, err = f.seek(f.lo, i, f.lower, 0); err != nil {
			return err
		}
	}
	if f.upper.unbounded() {
		f.hi = f.limit(math.MaxInt)
		return nil
	}
	f.hi, err = f.seek(max(f.lo, f.hi), i, f.upper, 1)
	f.hi = max(f.lo, f.hi)
	return err
}

// seek returns the first row from start on that is at least (past is 0) or more than (past is 1)
// the bound's distance away from row i.
func (f *frame) seek(start, i int, b bound, past int) (int, error) {
	if b.inRows {
		return f.limit(max(0, i+int(b.distance.Int32())+past)), nil
	}
	var edge value.Value
	if f.byTime {
		date, err := calendar.Zone{}.Add(f.keyAt(i).Date(), f.unit, b.distance.Int64())
		if err != nil {
			return 0, err
		}
		edge = value.Date(date)
	} else {
		edge = number.Add(f.keyAt(i), b.distance)
	}
	for f.retreats() && start > 0 && value.Compare(f.keyAt(start-1), edge, nil) >= past {
		start--
	}
	for f.has(start) && value.Compare(f.keyAt(start), edge, nil) < past {
		start++
	}
	return start, nil
}

func (f *frame) checkKey(key value.Value) error {
	switch isDate := key.Type() == value.TypeDate; {
	case f.byTime && !isDate:
		return errcode.New(5429513, "invalid range: expected the sortBy field to be a date, but it was %s", key.Type())
	case !f.byTime && isDate:
		return errcode.New(5429413, "invalid range: a window over dates must have a unit")
	case !f.byTime && !key.IsNumber():
		return errcode.New(5429414, "invalid range: expected the sortBy field to be a number, but it was %s", key.Type())
	}
	return nil
}
