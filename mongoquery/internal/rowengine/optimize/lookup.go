package optimize

import (
	"slices"
	"strings"

	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/internal/language/stage"
)

// absorb moves the conditions on an unwound join's foreign document into its pipeline, and returns
// the others.
func absorb(s *stage.Lookup, filter *match.Filter) *match.Filter {
	if s.Unwind == nil || s.Unwind.Preserve || s.Unwind.Index != nil {
		return filter
	}
	prefix := strings.Join(s.As, ".") + "."
	foreign, rest := partition(filter, func(f *match.Filter) bool {
		for leaf := range f.Leaves {
			if !leaf.Op.HasPath() || !strings.HasPrefix(leaf.Path, prefix) {
				return false
			}
		}
		return true
	})
	s.Pipeline = append(s.Pipeline, &stage.Match{Filter: below(foreign, prefix)})
	return rest
}

// below returns the filter with a prefix cut from each path.
func below(f *match.Filter, prefix string) *match.Filter {
	moved := *f
	if f.Op.HasPath() {
		moved.Path = f.Path[len(prefix):]
		return &moved
	}
	moved.Children = make([]*match.Filter, len(f.Children))
	for i, child := range f.Children {
		moved.Children[i] = below(child, prefix)
	}
	return &moved
}

// splitLookup moves to s.Stages all that gives the same result for every input, and looks for an
// equality to join on.
func (r Rules) splitLookup(s *stage.Lookup) {
	s.Pipeline = r.Stages(s.Pipeline)
	if NeedsSource(s.Pipeline) && !stage.IsSource(s.Pipeline) && (s.Foreign != nil || !IsRepeatable(s.Pipeline)) {
		s.Stages = r.Stages(s.Stages)
		return
	}
	shared := 0
	if stage.IsSource(s.Pipeline) {
		shared = 1
	}
	// A join on localField comes right after the source.
	for s.Foreign == nil && shared < len(s.Pipeline) && IsRepeatable(s.Pipeline[shared:shared+1]) {
		shared++
	}
	s.Stages, s.Pipeline = append(s.Stages, s.Pipeline[:shared]...), s.Pipeline[shared:]
	if first := leadingMatch(s.Pipeline); first != nil {
		fixed, varying := partition(first.Filter, func(f *match.Filter) bool {
			return infallible(f) && len(f.Dependencies().Variables) == 0
		})
		s.Stages = append(s.Stages, &stage.Match{Filter: fixed})
		if first.Filter = varying; varying.IsTrue() {
			s.Pipeline = s.Pipeline[1:]
		}
		for _, f := range varying.Conjuncts() {
			if f.Op == match.Expr {
				findProbe(s, f.Expr)
			}
		}
	}
	s.Stages = r.Stages(s.Stages)
}

func leadingMatch(stages []stage.Stage) *stage.Match {
	if len(stages) == 0 {
		return nil
	}
	m, _ := stages[0].(*stage.Match)
	return m
}

// findProbe looks in a condition for an equality between a field and a variable.
func findProbe(s *stage.Lookup, condition expr.Expr) {
	call, ok := condition.(*expr.Call)
	if !ok || s.Foreign != nil {
		return
	}
	switch call.Name {
	case "$and":
		for _, arg := range call.Args {
			findProbe(s, arg)
		}
	case "$eq":
		for i, arg := range call.Args {
			field, ok := arg.(*expr.Path)
			other := call.Args[1-i]
			if ok && field.Slot == expr.Root && isPlain(other) && !expr.Dependencies(other).ReadsDocument() {
				s.Foreign, s.Probe = field.Fields, other
			}
		}
	}
}

// infallible reports whether a filter gives an answer for any document, and always the same one.
func infallible(f *match.Filter) bool {
	for leaf := range f.Leaves {
		if leaf.Op == match.Expr && !isPlain(leaf.Expr) {
			return false
		}
	}
	return true
}

// isPlain reports whether an expression only compares and combines fields, variables and constants.
func isPlain(e expr.Expr) bool {
	switch e := e.(type) {
	case *expr.Constant, *expr.Path, *expr.Variable:
		return true
	case *expr.Call:
		switch e.Name {
		case "$and", "$or", "$not", "$eq", "$ne", "$lt", "$lte", "$gt", "$gte":
			return !slices.ContainsFunc(e.Args, func(arg expr.Expr) bool { return !isPlain(arg) })
		}
	}
	return false
}
