package optimize

import (
	"slices"
	"strings"

	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/meta"
	"example.com/qshield/mongoquery/internal/language/stage"
)

// Needs returns what a pipeline reads of its input, if all of its result is read.
func Needs(stages []stage.Stage) expr.Needs {
	last := slices.IndexFunc(stages, isClosed)
	if last < 0 {
		return expr.Needs{Whole: true}
	}
	var needs expr.Needs
	for _, s := range stages[:last+1] {
		needs.Merge(reads(s))
	}
	return needs
}

// Fields returns the top-level fields of its input that a pipeline reads, or nil for all.
func Fields(stages []stage.Stage) []string {
	needs := Needs(stages)
	if needs.Whole {
		return nil
	}
	fields := make([]string, len(needs.Paths))
	for i, path := range needs.Paths {
		fields[i], _, _ = strings.Cut(path, ".")
	}
	slices.Sort(fields)
	return slices.Compact(fields)
}

// Metadata returns the metadata that stages read.
func Metadata(stages []stage.Stage) (keys meta.Keys) {
	for _, s := range stages {
		keys |= meta.Among(reads(s).Paths)
		if facet, ok := s.(*stage.Facet); ok {
			for _, b := range facet.Branches {
				keys |= Metadata(b.Stages)
			}
		}
	}
	return keys
}

// NeedsSource reports whether stages search an index or read metadata. They must then run in one
// piece, straight from their collection, and one document at a time.
func NeedsSource(stages []stage.Stage) bool {
	return Metadata(stages) != 0 || slices.ContainsFunc(stages, func(s stage.Stage) bool {
		m, ok := s.(*stage.Match)
		return ok && m.Filter.Searches() != nil
	})
}

// isClosed reports whether a stage drops every field that it does not read.
func isClosed(s stage.Stage) bool {
	switch s := s.(type) {
	case *stage.Project:
		return !s.KeepsOthers
	case *stage.ReplaceRoot, *stage.Group, *stage.Count, *stage.Distinct, *stage.BucketAuto, *stage.Facet:
		return true
	}
	return false
}

// reads returns what a stage looks at, apart from the fields that it merely passes on.
func reads(s stage.Stage) (needs expr.Needs) {
	switch s := s.(type) {
	case *stage.Skip, *stage.Limit, *stage.Count, *stage.Supplied:
	case *stage.Match:
		return s.Filter.Dependencies()
	case *stage.Project:
		return s.Dependencies()
	case *stage.GeoNear:
		return s.Dependencies()
	case *stage.ReplaceRoot:
		needs.Add(s.Root)
	case *stage.Documents:
		needs.Add(s.Array)
	case *stage.Redact:
		needs = outside(expr.Dependencies(s.Verdict), stage.Variable{Slot: s.Current})
		needs.Whole = true
	case *stage.Window:
		needs.Merge(s.Needs)
		needs.Add(s.Partition)
		for _, key := range s.Order.Keys {
			addTop(&needs, key.Fields)
		}
		needs.Whole = needs.Whole || !s.SetsFields()
	case *stage.Sample:
		needs.Random = true
	case *stage.Sort:
		for _, key := range s.Order.Keys {
			addTop(&needs, key.Fields)
			needs.Random = needs.Random || key.Fields == nil
		}
	case *stage.Unwind:
		addTop(&needs, s.Path)
	case *stage.Distinct:
		addTop(&needs, s.Path)
	case *stage.Group:
		return groupReads(s.ID, s.Outputs)
	case *stage.BucketAuto:
		return groupReads(s.GroupBy, s.Outputs)
	case *stage.Lookup:
		needs = outside(nestedReads(slices.Concat(s.Stages, s.Pipeline)), s.Let...)
		addTop(&needs, s.Local)
		for _, v := range s.Let {
			needs.Add(v.Value)
		}
	case *stage.GraphLookup:
		needs = nestedReads(append(slices.Clip(s.Stages), &stage.Match{Filter: s.Restrict}))
		needs.Add(s.StartWith)
	case *stage.UnionWith:
		return nestedReads(s.Stages)
	case *stage.Facet:
		for _, b := range s.Branches {
			needs.Merge(Needs(b.Stages))
			needs.Merge(nestedReads(b.Stages))
		}
	default: // nothing is known, so nothing is pruned or shared
		return expr.Needs{Whole: true, Random: true}
	}
	return needs
}

// addTop adds the first field of a path, whose other parts may be positions in arrays. A path to
// metadata is added whole.
func addTop(needs *expr.Needs, path []string) {
	if len(path) == 2 && path[0] == meta.Field {
		needs.AddPath(strings.Join(path, "."))
	} else if path != nil {
		needs.AddPath(path[0])
	}
}

func groupReads(key expr.Expr, outputs []stage.Output) expr.Needs {
	needs := expr.Dependencies(key)
	for _, o := range outputs {
		needs.Add(o.Argument)
		needs.Add(o.N)
	}
	return needs
}

// nestedReads returns the variables that stages on other documents read, and whether they are random.
func nestedReads(stages []stage.Stage) (needs expr.Needs) {
	for _, s := range stages {
		inner := reads(s)
		needs.Merge(expr.Needs{Variables: inner.Variables, Random: inner.Random})
	}
	return needs
}

// outside drops the variables that a stage defines itself, whose slots ascend.
func outside(needs expr.Needs, own ...stage.Variable) expr.Needs {
	needs.Variables = slices.DeleteFunc(needs.Variables, func(slot expr.Slot) bool {
		_, found := slices.BinarySearchFunc(own, slot, func(v stage.Variable, slot expr.Slot) int { return int(v.Slot - slot) })
		return found
	})
	return needs
}

// IsRepeatable reports whether stages give the same result each time that they run in a query.
func IsRepeatable(stages []stage.Stage) bool {
	needs := nestedReads(stages)
	return !needs.Random && len(needs.Variables) == 0
}
