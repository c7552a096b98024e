package vector

import (
	"slices"

	"example.com/qshield/mongoquery/internal/batchengine/frame"
	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/internal/language/accum"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/value"
)

// An accumulator holds one output field for all groups.
type accumulator interface {
	// grow makes room for so many groups in all.
	grow(groups int)
	// add takes a frame, with the group of each row.
	add(w *worker, f *frame.Frame, groups []int32) error
	// merge takes in an accumulator of the same field that saw later rows, with the number here of
	// each of its groups.
	merge(later accumulator, groups []int32) error
	result() *series.Series
	size() int
	// export gives the state to another process, where restore makes an empty accumulator fit to be merged.
	export() (value.Value, error)
	restore(r *runner, exported value.Value) error
}

const valueBytes = 32 // of a value.Value, without the bytes that it points to

func compileAccumulator(spec *accum.Spec) func() accumulator {
	argument := copyable(compile(spec.Argument))
	return func() accumulator {
		switch name := spec.Name; {
		case name == "$sum" || name == "$count" || name == "$avg":
			return &totals{argument: argument, mean: name == "$avg"}
		case name == "$min":
			return &extremes{argument: argument, better: -1}
		case name == "$max":
			return &extremes{argument: argument, better: 1}
		case (name == "$first" || name == "$last") && cannotFail(spec.Argument):
			return &ends{argument: missingAsNull(argument), last: name == "$last"}
		default:
			return &states{argument: argument, spec: spec}
		}
	}
}

func cannotFail(e expr.Expr) bool {
	switch e := e.(type) {
	case *expr.Constant, *expr.Path, *expr.Variable:
		return true
	case *expr.Object:
		return !slices.ContainsFunc(e.Values, func(field expr.Expr) bool { return !cannotFail(field) })
	default:
		return false
	}
}

// extend lengthens a slice to n items with zeros, doubling its room when that runs out.
func extend[T any](items []T, n int) []T {
	if n > cap(items) {
		items = append(make([]T, 0, max(n, 2*cap(items))), items...)
	}
	return items[:n]
}

// chosen holds one value for each group.
type chosen struct {
	values []value.Value // missing until there is one
	bytes  int
}

func (c *chosen) grow(groups int) { c.values = extend(c.values, groups) }

func (c *chosen) size() int { return valueBytes*cap(c.values) + c.bytes }

func (c *chosen) set(group int32, v value.Value) {
	c.bytes += v.Size() - c.values[group].Size()
	c.values[group] = v.Clone()
}

func (c *chosen) result() *series.Series {
	return series.Of(c.values, nil).Replace(value.TypeMissing, value.Null, nil)
}

// extremes is $min or $max. Of equal values, such as 1 and 1.0, it keeps the last.
type extremes struct {
	chosen
	argument formula
	better   int // how a better value compares
}

func (e *extremes) add(w *worker, f *frame.Frame, groups []int32) error {
	s, err := e.argument(w, f)
	if err != nil {
		return err
	}
	greatest, most := e.better > 0, e.bytes+w.frameBytes
	for row, group := range groups {
		best := &e.values[group]
		switch {
		case s.Kind == series.Ints && best.Type() == s.TypeAt(row):
			if n := s.Ints[row]; (n > best.Int64()) != greatest {
				continue
			}
		case s.Kind == series.Floats && best.Type() == value.TypeDouble:
			if x := s.Floats[row]; greatest && x < best.Double() || !greatest && x > best.Double() {
				continue
			}
		}
		if e.offer(group, s.At(row)); e.bytes > most {
			return ErrDeclined
		}
	}
	return nil
}

func (e *extremes) offer(group int32, v value.Value) {
	if best := e.values[group]; !v.IsNullish() && v != best && (best.IsMissing() || value.Compare(v, best, nil) != -e.better) {
		e.set(group, v)
	}
}

func (e *extremes) merge(later accumulator, groups []int32) error {
	for i, v := range later.(*extremes).values {
		e.offer(groups[i], v)
	}
	return nil
}

// ends is $first or $last. It evaluates its argument only in the first or last row of each group.
type ends struct {
	chosen
	argument formula
	last     bool
	marks    []bool
}

func (e *ends) add(w *worker, f *frame.Frame, groups []int32) error {
	e.marks = extend(e.marks, len(e.values))
	rows := f.Arena.Rows(f.Len)[:0]
	for i := range groups {
		row := i
		if e.last {
			row = len(groups) - 1 - i
		}
		if group := groups[row]; !e.marks[group] {
			e.marks[group], rows = true, append(rows, int32(row))
		}
	}
	if len(rows) == 0 {
		return nil
	}
	s, err := e.argument(w, f.Take(rows))
	if err != nil {
		return err
	}
	most := e.bytes + w.frameBytes // Rows can share a value that each group copies.
	for i, row := range rows {
		if e.set(groups[row], s.At(i)); e.bytes > most {
			return ErrDeclined
		}
		e.marks[groups[row]] = !e.last
	}
	return nil
}

func (e *ends) merge(later accumulator, groups []int32) error {
	for i, v := range later.(*ends).values {
		if e.last || e.values[groups[i]].IsMissing() {
			e.set(groups[i], v)
		}
	}
	return nil
}

// states is any accumulator, by its general state.
type states struct {
	argument formula
	spec     *accum.Spec
	states   []accum.State
	bytes    int
}

func (s *states) grow(groups int) { s.states = extend(s.states, groups) }

func (s *states) size() int { return s.bytes }

func (s *states) add(w *worker, f *frame.Frame, groups []int32) error {
	values, err := s.argument(w, f)
	if err != nil {
		return err
	}
	most := s.bytes + w.frameBytes
	for row, group := range groups {
		state := s.states[group]
		if state != nil {
			s.bytes -= state.Size()
		} else if state, err = s.spec.New(w.env, value.Null); err != nil {
			return decline(err)
		}
		if err := state.Add(values.At(row)); err != nil {
			return decline(err)
		}
		if s.states[group], s.bytes = state, s.bytes+state.Size(); s.bytes > most {
			return ErrDeclined
		}
	}
	return nil
}

func (s *states) merge(later accumulator, groups []int32) error {
	for i, state := range later.(*states).states {
		if earlier := s.states[groups[i]]; earlier != nil {
			s.bytes -= earlier.Size()
			if err := earlier.Merge(state); err != nil {
				return decline(err)
			}
			state = earlier
		}
		s.states[groups[i]], s.bytes = state, s.bytes+state.Size()
	}
	return nil
}

func (s *states) result() *series.Series {
	return series.Of(mapEach(s.states, accum.State.Result), nil)
}
