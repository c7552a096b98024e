package vector

import (
	"slices"
	"strings"

	"example.com/qshield/mongoquery/internal/batchengine/frame"
	"example.com/qshield/mongoquery/internal/batchengine/kernel"
	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/value"
)

// Match returns the stage that keeps the documents that pass a filter.
func Match(filter *match.Filter) Stage { return matchStage{filter} }

type matchStage struct{ filter *match.Filter }

func (m matchStage) needs(after *frame.Needs) *frame.Needs {
	return needFilter(after.Clone(), m.filter)
}

func (m matchStage) open(_ *runner, in flow, _ *frame.Needs) (flow, error) {
	return in.where(m.filter), nil
}

// where applies a filter. At the start of a flow it also rules out leaves.
func (in flow) where(filter *match.Filter) flow {
	if filter.IsTrue() {
		return in
	}
	if len(in.steps) == 0 {
		in.bounds = slices.Concat(in.bounds, boundsOf(filter))
	}
	out := in.then(keeping(compileFilter(filter)))
	out.random = in.random || filter.Dependencies().Random
	return out
}

func boundsOf(filter *match.Filter) []bound {
	var bounds []bound
	for _, clause := range filter.Conjuncts() {
		interval := intervalOf(clause)
		if clause.Op == match.In && len(clause.Patterns) == 0 && len(clause.Values) > 0 {
			interval = between(clause.Values[0], clause.Values[len(clause.Values)-1])
		}
		if interval != nil {
			bounds = append(bounds, bound{clause.Path, interval})
		}
	}
	return bounds
}

func between(low, high value.Value) *kernel.Interval {
	return kernel.NewInterval(kernel.Greater|kernel.Equal, low).Intersect(kernel.NewInterval(kernel.Less|kernel.Equal, high))
}

// intervalOf returns the values that pass a comparison with a number or a date, or else nil.
func intervalOf(f *match.Filter) *kernel.Interval {
	if !f.Op.IsComparison() {
		return nil
	}
	return kernel.NewInterval(comparisons[f.Op.String()], f.Value)
}

func compileFilter(f *match.Filter) condition {
	switch {
	case f.Op == match.And:
		return compileConjunction(f.Children)
	case f.Op == match.Or:
		return not(none(mapEach(f.Children, compileFilter)))
	case f.Op == match.Nor || f.Op == match.Not:
		return none(mapEach(f.Children, compileFilter))
	case f.Op == match.Expr:
		return compileTruth(f.Expr)
	case f.Op == match.ElemMatch && len(beforePosition(strings.Split(f.Path, "."))) > strings.Count(f.Path, "."):
		inner := lazily(func() condition { return compileFilter(f.Children[0]) })
		return onElements(strings.Split(f.Path, "."), inner, compileClauses([]*match.Filter{f}, nil))
	case f.Op.HasPath() && !f.Region.IsLarge(): // the general matcher polls for an interrupt
		return compileClauses([]*match.Filter{f}, intervalOf(f))
	default:
		return matchEach(f)
	}
}

// compileConjunction joins the comparisons on one path into one interval, and tests the intervals
// first, since they cost least and cannot fail.
func compileConjunction(clauses []*match.Filter) condition {
	var cheap, others []condition
	joined := make([]bool, len(clauses))
	for i, clause := range clauses {
		interval := intervalOf(clause)
		if interval == nil {
			others = append(others, compileFilter(clause))
		}
		if interval == nil || joined[i] {
			continue
		}
		together := []*match.Filter{clause}
		for j := i + 1; j < min(len(clauses), i+joinWindow); j++ {
			if clauses[j].Path != clause.Path {
				continue
			}
			if both := interval.Intersect(intervalOf(clauses[j])); both != nil {
				interval, together, joined[j] = both, append(together, clauses[j]), true
			}
		}
		cheap = append(cheap, compileClauses(together, interval))
	}
	return all(append(cheap, others...))
}

// joinWindow bounds the search for the other end of a range, which keeps a huge filter from taking quadratic time.
const joinWindow = 16

// compileClauses tests clauses that have the same path. The interval, if any, stands for them all.
func compileClauses(clauses []*match.Filter, interval *kernel.Interval) condition {
	first := clauses[0]
	path, inArrays := strings.Split(first.Path, "."), lazily(func() condition { return all(mapEach(clauses, throughArrays)) })
	var members *series.Numbering
	if first.Op == match.In && !slices.ContainsFunc(first.Values, value.Value.IsNullish) {
		members = numberingOf(first.Values)
	}
	accepts := func(v value.Value) (bool, error) {
		for _, clause := range clauses {
			if ok, err := clause.Accepts(v); !ok || err != nil {
				return false, decline(err)
			}
		}
		return true, nil
	}
	return func(w *worker, f *frame.Frame) ([]int32, error) {
		s, err := f.Field(path)
		switch {
		case err != nil:
			return nil, err
		case s == nil:
			return inArrays(w, f)
		case s.Kind != series.Ints && s.Kind != series.Floats:
		case interval != nil:
			return interval.Select(s, f.Arena), nil
		case members != nil:
			return kernel.Found(members.Find(s, f.Arena), f.Arena), nil
		case first.Op == match.Exists:
			return kernel.Having(s, f.Arena, func(t value.Type) bool { return t != value.TypeMissing }), nil
		case first.Op == match.Eq && first.Value == value.Null:
			return kernel.Having(s, f.Arena, series.Absent), nil
		}
		return kernel.Where(s, f.Arena, accepts)
	}
}

// matchEach runs the general matcher on documents that hold just the fields that it reads.
func matchEach(filter *match.Filter) condition {
	needs := needFilter(&frame.Needs{}, filter)
	return truthOf(func(w *worker, f *frame.Frame) (*series.Series, error) {
		return w.eachDoc(f, needs, func(doc value.Doc) (value.Value, error) {
			ok, err := filter.Matches(doc, w.env)
			return value.Bool(ok), err
		})
	})
}
