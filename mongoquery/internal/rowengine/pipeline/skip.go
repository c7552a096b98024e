package pipeline

import (
	"math"
	"slices"

	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/stage"
	"example.com/qshield/mongoquery/value"
)

// A skipper is a Source's Stream that can pass over documents without building them.
type skipper interface {
	// Skip passes over up to n documents, and returns how many there were.
	Skip(n int64) (int64, error)
}

// paging is a limit and then a skip, as the optimiser orders them, with the stages after them.
type paging struct {
	limit, skip int64
	rest        []stage.Stage
}

func pagingOf(stages []stage.Stage) paging {
	p := paging{limit: math.MaxInt64, rest: stages}
	if limit, ok := first[*stage.Limit](p.rest); ok {
		p.limit, p.rest = limit.N, p.rest[1:]
	}
	if skip, ok := first[*stage.Skip](p.rest); ok {
		p.skip, p.rest = skip.N, p.rest[1:]
	}
	return p
}

// unread returns how many leading documents the stages only count or skip.
func (p paging) unread() int64 {
	if len(p.rest) > 0 && counter(p.rest[0]) != nil {
		return p.limit
	}
	return min(p.skip, p.limit)
}

// counter returns, for a stage that only counts its input, the function that gives its result. Drivers
// count with a $group.
func counter(s stage.Stage) func(n int64) value.Doc {
	switch s := s.(type) {
	case *stage.Count:
		return s.Result
	case *stage.Group:
		id, constant := expr.ConstantOf(s.ID)
		if !constant || slices.ContainsFunc(s.Outputs, func(o stage.Output) bool {
			v, _ := expr.ConstantOf(o.Argument)
			return o.Name != "$sum" && o.Name != "$count" || v != value.Int32(1)
		}) {
			return nil
		}
		return func(n int64) value.Doc {
			if n == 0 {
				return nil
			}
			var b value.Builder
			b.Add("_id", s.Key(id))
			for _, o := range s.Outputs {
				b.Add(o.Field, value.Int(n))
			}
			return b.Doc()
		}
	}
	return nil
}

// chainSkipping is chain on a Source's stream. It leaves a leading skip or count to the stream's skipper, if any.
func (r *runner) chainSkipping(in Stream, source skipper, stages []stage.Stage) Stream {
	p := pagingOf(stages)
	if source == nil || p.unread() == 0 {
		return r.chain(in, stages)
	}
	return after(in, func() (Stream, error) {
		skipped, err := source.Skip(p.unread())
		if err != nil {
			return nil, err
		}
		if len(p.rest) > 0 {
			if result := counter(p.rest[0]); result != nil {
				return r.chain(only(result(max(skipped-p.skip, 0))), p.rest[1:]), nil
			}
		}
		return r.chain(limit(unowned(in), p.limit-skipped), p.rest), nil
	})
}
