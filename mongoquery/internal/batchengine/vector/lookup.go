package vector

import (
	"example.com/qshield/mongoquery/internal/batchengine/frame"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/value"
)

// Lookup is the stage that gives each document an array of the foreign documents that join with it.
// Those are the results of Filter and Before on From that meet On, after Each, Limit and Finish.
type Lookup struct {
	From   Foreign
	Filter *match.Filter
	Before []Stage
	On     Equality
	// As is a top-level field.
	As string
	// Let are variables that On, Each and Finish read. They are evaluated on the input document.
	Let []Variable
	// Each are stages that take one document at a time: Match, Project, Replace or Unwind.
	Each []Stage
	// Limit, if not zero, keeps so many for each input document.
	Limit int
	// Finish, if not nil, runs further stages on the documents of one input document. It reads the
	// top-level fields in FinishFields, or all if that is nil. It is called from several goroutines.
	Finish       func(env *expr.Env, docs []value.Doc) ([]value.Doc, error)
	FinishFields []string
	// Unwind, if not nil, is an unwind of As that follows.
	Unwind *Unwind
}

// A Foreign is the collection that a lookup reads.
type Foreign interface {
	Collection
	// Fetch reads, through an index, at least the documents that hold one of the keys at a path. It
	// reports false if a scan would be faster. The keys are not null, missing, arrays or patterns.
	Fetch(path []string, keys []value.Value) (docs []value.Doc, ok bool, err error)
}

// A Variable takes the value of an expression for each input document.
type Variable struct {
	Slot  expr.Slot
	Value expr.Expr
}

// spreads reports whether pairs of rows can go on as they are, without arrays between.
func (l *Lookup) spreads() bool {
	return l.Unwind != nil && !l.Unwind.Preserve && l.Unwind.Index == "" && l.Limit == 0 && l.Finish == nil
}

func (l *Lookup) needs(after *frame.Needs) *frame.Needs {
	needs := after.Before(l.As)
	for _, v := range l.Let {
		needExpr(needs, v.Value)
	}
	return needs.Merge(l.On.local.needs)
}

// open joins in one of two ways. If the input is the smaller side, it is read first, and only the
// foreign documents that have one of its keys are kept. Otherwise all are kept, and the input streams by.
func (l *Lookup) open(r *runner, in flow, after *frame.Needs) (flow, error) {
	j, err := newJoin(r, l, after.Inside(l.As))
	if err != nil {
		return flow{}, err
	}
	rival := l.From.Rows()
	if r.pool != nil && in.isRouted() {
		rival = min(rival, r.largeRows())
	}
	input, err := r.smaller(in, rival, l.needs(after))
	if err != nil {
		return flow{}, err
	}
	foreign, wanted := flow{collection: l.From}, (*keySet)(nil)
	if input != nil {
		in = flow{table: input}
		if input.Len == 0 {
			return in, nil
		}
		if wanted, err = j.distinctKeys(r, in, l.On.firstLocal); err != nil {
			return flow{}, err
		}
		defer r.release(wanted.size())
	}
	if wanted != nil && len(l.Before) == 0 {
		if foreign, err = j.narrowSource(wanted); err != nil {
			return flow{}, err
		}
		wanted = nil
	}
	foreignNeeds := j.foreignNeeds.Clone().Merge(l.On.foreign.needs)
	foreign.bounds = append(foreign.bounds, boundsOf(l.Filter)...)
	if foreign, err = r.open(l.filter(foreign), l.Before, foreignNeeds); err != nil {
		return flow{}, err
	}
	if wanted != nil {
		foreign = j.keepWanted(foreign, wanted)
	}
	if r.pool != nil {
		return j.share(r, in, foreign, after)
	}
	if err := j.build(r, foreign); err != nil {
		return flow{}, err
	}
	return j.attach(in, after), nil
}
