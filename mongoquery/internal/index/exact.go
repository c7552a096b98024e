package index

import (
	"slices"
	"strings"

	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/value"
)

// isExact reports whether each key in the scan's ranges, unless the scan skips it, stands for a document
// that passes the filter, and no two for the same.
func (s *Scan) isExact(filter *match.Filter, sameOrder bool) bool {
	clauses := filter.Conjuncts()
	if s.Skips != nil { // it holds the point in each key against a region
		return !s.mayRepeat() && len(clauses) == 1 && clauses[0].Region != nil && !hasPosition(clauses[0].Path)
	}
	if !s.Index.isPlain() {
		return false
	}
	// With arrays, one key stands for a document only in the search for one element.
	if s.mayRepeat() && (len(s.parts) > 1 || len(clauses) != 1 || clauses[0].Op != match.Eq || strings.Contains(clauses[0].Path, ".")) {
		return false
	}
	isSimple := func(v value.Value) bool {
		switch v.Type() {
		case value.TypeString:
			return sameOrder
		case value.TypeObjectID, value.TypeBool, value.TypeDate, value.TypeTimestamp:
			return true
		}
		return v.IsNumber() && !v.IsNaN()
	}
	return all(clauses, func(f *match.Filter) bool {
		simple := f.Op.IsComparison() && isSimple(f.Value) || f.Op == match.In && len(f.Patterns) == 0 && all(f.Values, isSimple)
		return simple && !hasPosition(f.Path) && slices.ContainsFunc(s.parts[:s.used], func(p part) bool { return p.path == f.Path })
	})
}

// AtMost returns how many documents the scan can find, if the index's uniqueness bounds that.
func (s *Scan) AtMost() (rows int, ok bool) {
	return len(s.Ranges), s.Index.IsUnique() && s.points == len(s.parts)
}
