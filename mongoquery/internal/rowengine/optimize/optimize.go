// Package optimize rearranges parsed stages so that they give the same documents with less work.
//
// Filters merge and move towards the source, limits merge into sorts, and an $unwind fuses with the
// join before it. A $lookup's pipeline is split into what can run once and what must run for each
// input. A rewrite may spare a document from an expression that would fail on it, as MongoDB's do.
// It never shows a document to an expression that could fail and that would not have seen it.
package optimize

import (
	"math"
	"slices"
	"strings"

	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/internal/language/stage"
)

// Stages returns an equivalent pipeline. It uses up its argument.
func Stages(stages []stage.Stage) []stage.Stage { return Rules{MoveFilters: true}.Stages(stages) }

// Rules choose the rewrites.
type Rules struct {
	// MoveFilters takes time for each stage that each condition passes, which a huge query cannot afford.
	MoveFilters bool
}

// Stages is the function [Stages] under the rules.
func (r Rules) Stages(stages []stage.Stage) []stage.Stage {
	out := stages[:0:0]
	for _, s := range stages {
		if m, ok := s.(*stage.Match); ok && !r.MoveFilters && !m.Filter.IsTrue() {
			out = append(out, s)
		} else {
			out = push(out, s)
		}
	}
	for _, s := range out {
		switch s := s.(type) {
		case *stage.Lookup:
			r.splitLookup(s)
		case *stage.GraphLookup:
			s.Stages = r.Stages(append(s.Stages, &stage.Match{Filter: s.Restrict}))
			s.Restrict = nil
		case *stage.UnionWith:
			s.Stages = r.Stages(s.Stages)
		case *stage.Facet:
			for i := range s.Branches {
				s.Branches[i].Stages = r.Stages(s.Branches[i].Stages)
			}
		}
	}
	return out
}

// push appends a stage, and moves it as far forward as it can go.
func push(stages []stage.Stage, s stage.Stage) []stage.Stage {
	if m, ok := s.(*stage.Match); ok && m.Filter.IsTrue() {
		return stages
	}
	if w, ok := s.(*stage.Window); ok {
		stages = presort(stages, w)
	}
	if len(stages) == 0 {
		return append(stages, s)
	}
	switch s := s.(type) {
	case *stage.Match:
		// A source tests its filter before it attaches metadata, and a search stays where it is.
		if !NeedsSource([]stage.Stage{s}) {
			return pushMatch(stages, s.Filter)
		}
	case *stage.Limit:
		return pushLimit(stages, s)
	case *stage.Skip:
		return pushSkip(stages, s)
	case *stage.Unwind:
		if fuse(stages[len(stages)-1], s) {
			return stages
		}
	}
	return append(stages, s)
}

// pushBefore puts s ahead of the last stage.
func pushBefore(stages []stage.Stage, s stage.Stage) []stage.Stage {
	n := len(stages) - 1
	last := stages[n]
	return append(push(stages[:n], s), last)
}

func pushLimit(stages []stage.Stage, limit *stage.Limit) []stage.Stage {
	switch last := stages[len(stages)-1].(type) {
	case *stage.Limit:
		last.N = min(last.N, limit.N)
		return stages
	case *stage.Sort:
		if last.Limit == 0 || limit.N < last.Limit {
			last.Limit = limit.N
		}
		return stages
	case *stage.Skip:
		if last.N <= math.MaxInt64-limit.N {
			return pushBefore(stages, &stage.Limit{N: limit.N + last.N})
		}
	case stage.Transform:
		return pushBefore(stages, limit)
	}
	return append(stages, limit)
}

func pushSkip(stages []stage.Stage, skip *stage.Skip) []stage.Stage {
	switch last := stages[len(stages)-1].(type) {
	case *stage.Skip:
		if last.N <= math.MaxInt64-skip.N {
			last.N += skip.N
			return stages
		}
	case stage.Transform:
		return pushBefore(stages, skip)
	}
	return append(stages, skip)
}

// fuse makes an unwind part of the join whose result it unwinds.
func fuse(last stage.Stage, unwind *stage.Unwind) bool {
	switch last := last.(type) {
	case *stage.Lookup:
		if last.Unwind == nil && slices.Equal(last.As, unwind.Path) {
			last.Unwind = unwind
			return true
		}
	case *stage.GraphLookup:
		if last.Unwind == nil && slices.Equal(last.As, unwind.Path) {
			last.Unwind = unwind
			return true
		}
	}
	return false
}

func pushMatch(stages []stage.Stage, filter *match.Filter) []stage.Stage {
	last := stages[len(stages)-1]
	switch last := last.(type) {
	case *stage.Match:
		return push(stages[:len(stages)-1], &stage.Match{Filter: match.AllOf(last.Filter, filter)})
	case *stage.Sort:
		if last.Limit == 0 {
			return pushBefore(stages, &stage.Match{Filter: filter})
		}
	case *stage.UnionWith:
		if infallible(filter) {
			last.Stages = append(last.Stages, &stage.Match{Filter: filter})
			return pushBefore(stages, &stage.Match{Filter: filter})
		}
	case *stage.Lookup:
		filter = absorb(last, filter)
	}
	early, late := partition(filter, func(f *match.Filter) bool { return passes(last, f) })
	if !early.IsTrue() {
		stages = pushBefore(stages, &stage.Match{Filter: early})
	}
	if late.IsTrue() {
		return stages
	}
	return append(stages, &stage.Match{Filter: late})
}

// partition splits a conjunction into the conditions that pass a test and the others.
func partition(filter *match.Filter, test func(*match.Filter) bool) (passed, failed *match.Filter) {
	var yes, no []*match.Filter
	for _, f := range filter.Conjuncts() {
		if test(f) {
			yes = append(yes, f)
		} else {
			no = append(no, f)
		}
	}
	return match.AllOf(yes...), match.AllOf(no...)
}

// passes reports whether a condition may be tested before a stage instead of after it.
func passes(s stage.Stage, f *match.Filter) bool {
	needs := f.Dependencies()
	return !needs.Whole && infallible(f) && preservesAll(s, needs.Paths)
}

func preservesAll(s stage.Stage, paths []string) bool {
	var written [][]string
	var unwind *stage.Unwind
	switch s := s.(type) {
	case *stage.Project:
		return !slices.ContainsFunc(paths, func(path string) bool { return !s.Preserves(path) })
	case *stage.Unwind:
		unwind = s
	case *stage.Lookup:
		written, unwind = append(written, s.As), s.Unwind
	case *stage.GraphLookup:
		written, unwind = append(written, s.As), s.Unwind
	default:
		return false
	}
	if unwind != nil {
		written = append(written, unwind.Path, unwind.Index)
	}
	// Writing a.b replaces an a that is no document, so it can change a.c too.
	for _, path := range paths {
		top, _, _ := strings.Cut(path, ".")
		if slices.ContainsFunc(written, func(w []string) bool { return w != nil && w[0] == top }) {
			return false
		}
	}
	return true
}
