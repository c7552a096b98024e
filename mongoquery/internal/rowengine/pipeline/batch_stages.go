package pipeline

import (
	"slices"

	"example.com/qshield/mongoquery/internal/batchengine/vector"
	"example.com/qshield/mongoquery/internal/language/accum"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/stage"
	"example.com/qshield/mongoquery/internal/rowengine/optimize"
	"example.com/qshield/mongoquery/value"
)

// translate takes the longest run of leading stages that the batch engine has. It returns nil if
// the engine has nothing to gain.
func (r *runner) translate(stages []stage.Stage) (*batchPlan, error) {
	plan := &batchPlan{}
	n := 0
	for ; n < len(stages); n++ {
		next := batchStage(stages[n])
		if lookup, ok := stages[n].(*stage.Lookup); ok && !limitedSoon(stages[n+1:]) && !showsEverything(stages) {
			var err error
			if next, err = r.batchLookup(lookup); err != nil {
				return nil, err
			}
		}
		if next == nil {
			break
		}
		plan.stages = append(plan.stages, next)
	}
	plan.taken, plan.rest = slices.Clip(stages[:n]), stages[n:]
	if distinct, ok := first[*stage.Distinct](plan.rest); ok {
		plan.stages = append(plan.stages, unrepeating(distinct.Path[0])...)
	}
	// With no stage at all, what it gains is that every core builds documents. Workers could only send them.
	if len(plan.stages) == 0 && !slices.ContainsFunc(plan.rest, readsAll) && (len(stages) > 0 || r.options.Crew != nil) {
		return nil, nil
	}
	return plan, nil
}

// limitedSoon reports whether stages stop after a few documents. Joining one document at a time
// then beats reading both sides.
func limitedSoon(stages []stage.Stage) bool {
	const few = 1000
	for _, s := range stages {
		if limit, ok := s.(*stage.Limit); ok || readsAll(s) {
			return ok && limit.N <= few
		}
	}
	return false
}

// showsEverything reports whether stages pass on every document of a collection, whole. Such a
// cursor is seldom read to its end, and then sending the documents costs more than joining them.
func showsEverything(stages []stage.Stage) bool {
	return !has[*stage.Match](stages) && !slices.ContainsFunc(stages, readsAll) && optimize.Fields(stages) == nil
}

// batchStage returns nil for a stage that the batch engine lacks, and for a $lookup.
func batchStage(s stage.Stage) vector.Stage {
	switch s := s.(type) {
	case *stage.Count:
		return vector.Count(s.Field)
	case *stage.Limit:
		return vector.Limit(int(s.N))
	case *stage.Sort:
		keys := make([]vector.SortKey, len(s.Order.Keys))
		for i, key := range s.Order.Keys {
			if key.Fields == nil {
				return nil
			}
			keys[i] = vector.SortKey{Path: key.Fields, Descending: key.Descending}
		}
		return vector.Sort(keys, int(s.Limit))
	case *stage.Group:
		names, specs := accumulators(s.Outputs)
		return vector.Group(s.ID, names, specs)
	case *stage.BucketAuto:
		if names, specs := accumulators(s.Outputs); s.Series == nil {
			return vector.Buckets(s.GroupBy, int(s.Buckets), names, specs)
		}
	case *stage.Window:
		if s.SetsFields() && s.Presorted && s.Columnar != nil {
			return vector.Window(s.Columnar)
		}
	}
	return batchStep(s)
}

func accumulators(outputs []stage.Output) (names []string, specs []*accum.Spec) {
	for _, output := range outputs {
		names, specs = append(names, output.Field), append(specs, output.Spec)
	}
	return names, specs
}

// batchStep is batchStage for the stages that take one document at a time.
func batchStep(s stage.Stage) vector.Stage {
	switch s := s.(type) {
	case *stage.Match:
		return vector.Match(s.Filter)
	case *stage.Project:
		return vector.Project(s.Projection)
	case *stage.ReplaceRoot:
		return vector.Replace(s.Root)
	case *stage.Unwind:
		if unwind := batchUnwind(s); unwind != nil {
			return unwind
		}
	}
	return nil
}

func batchUnwind(s *stage.Unwind) *vector.Unwind {
	switch {
	case s.Index == nil:
		return &vector.Unwind{Path: s.Path, Preserve: s.Preserve}
	case len(s.Index) == 1 && s.Index[0] != s.Path[0]:
		return &vector.Unwind{Path: s.Path, Preserve: s.Preserve, Index: s.Index[0]}
	}
	return nil
}

// unrepeating returns stages that remove duplicates: they keep one document for each value of a top-
// level field.
func unrepeating(name string) []vector.Stage {
	// Beside a second part of the key, a missing value stays apart from null.
	key := &expr.Object{
		Names:  []string{name, name + "_"},
		Values: []expr.Expr{&expr.Path{Slot: expr.Root, Fields: []string{name}}, &expr.Constant{Value: value.Missing}},
	}
	return []vector.Stage{vector.Group(key, nil, nil), vector.Replace(&expr.Path{Slot: expr.Root, Fields: []string{"_id"}})}
}
