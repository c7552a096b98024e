package index

import (
	"slices"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/internal/language/meta"
	"example.com/qshield/mongoquery/internal/language/text"
	"example.com/qshield/mongoquery/value"
)

func errNoTextIndex() error {
	return errcode.New(errcode.IndexNotFound, "text index required for $text query")
}

func noTextPlan(why string) error {
	return errcode.New(errcode.NoQueryExecutionPlans, "failed to use the text index for the $text query: %s", why)
}

// planText is the planner of $text.
func planText(indexes []*Index, node *match.Filter, q *Query) (*Path, error) {
	s, err := newTextSearch(indexes, node, q)
	if err != nil {
		return nil, err
	}
	p := &Path{Search: s}
	// Each $or on the way to the node adds scans for its other clauses.
	clause, cost := q.Filter, planCost{env: q.Env}
	for !slices.Contains(clause.Conjuncts(), node) {
		or := clause.Conjuncts()[slices.IndexFunc(clause.Conjuncts(), (*match.Filter).HasText)]
		for _, other := range or.Children {
			if other.HasText() {
				clause = other
			} else if scan := cost.scanForClause(indexes, other, q.Collation); cost.err != nil {
				return nil, cost.err
			} else if scan != nil {
				p.Scans = append(p.Scans, scan)
			} else {
				return nil, noTextPlan("the other clauses of an $or must be indexed as well")
			}
		}
	}
	if s.before, err = s.index.equalities(clause, q.Collation); err != nil {
		return nil, err
	}
	if sameOrder := q.Collation == nil; !implies(clause, s.index.partial, sameOrder) && !implies(q.Filter, s.index.partial, sameOrder) {
		return nil, noTextPlan("the query does not imply its partial filter")
	}
	_, direction := q.Sort.First()
	s.ranked = p.Scans == nil && !s.masked && q.Sort.Len() == 1 && direction.Doc().Get("$meta") == value.String(meta.TextScore.String())
	p.Sorted, p.Filter = s.ranked, q.Filter.Replacing(node, s.test(node, p.Scans != nil))
	return p, nil
}

// newTextSearch chooses the index. One that covers hidden fields still serves for the visible ones.
func newTextSearch(indexes []*Index, node *match.Filter, q *Query) (*textSearch, error) {
	all := slices.Concat(indexes, q.Masked)
	at := slices.IndexFunc(all, (*Index).isText)
	if at < 0 {
		return nil, errNoTextIndex()
	}
	s := &textSearch{index: all[at].method.(*textIndex), masked: at >= len(indexes), scored: q.Meta&meta.TextScore != 0, need: q.need}
	switch {
	case slices.ContainsFunc(q.HiddenFields, s.index.dependsOn):
		return nil, errNoTextIndex()
	case q.Hint.Type() == value.TypeString || !q.Hint.Doc().IsEmpty():
		return nil, errcode.New(errcode.BadValue, "text and hint, or a $natural sort, are not allowed in the same query")
	case !q.Min.IsEmpty() || !q.Max.IsEmpty():
		return nil, errMinMaxWithoutHint()
	case s.index.Hidden:
		return nil, noTextPlan("it is hidden")
	}
	const bytesPerLetter = 64 // of a search of short words, in its lists and maps
	if err := q.need(bytesPerLetter * node.Value.Size()); err != nil {
		return nil, err
	}
	s.query = text.NewAnalyzer(s.index.spec).Query(node.Search.(*match.TextSearch).Request)
	return s, nil
}

// scanForClause returns a scan that meets every match of a clause beside $text in an $or. It returns
// nil if no index starts with a field of the clause, which MongoDB refuses.
func (c *planCost) scanForClause(indexes []*Index, clause *match.Filter, collation value.Doc) *Scan {
	if p := c.unionPath(indexes, &match.Filter{Op: match.Or, Children: []*match.Filter{clause}}, collation); p != nil {
		return p.Scans[0]
	}
	for leaf := range clause.Leaves {
		if slices.ContainsFunc(indexes, func(ix *Index) bool { return !ix.Hidden && ix.fields[0].path == leaf.Path }) {
			return indexes[0].whole() // of _id
		}
	}
	return nil
}

// equalities returns the values that a filter demands of the fields before the text.
func (ix *textIndex) equalities(filter *match.Filter, collation value.Doc) ([]value.Value, error) {
	values, clauses := make([]value.Value, len(ix.before)), filter.Conjuncts()
	for i, f := range ix.before {
		at := slices.IndexFunc(clauses, func(c *match.Filter) bool {
			return c.Op == match.Eq && c.Path == f.path && (collation == nil || !holdsText(c.Value))
		})
		if at < 0 {
			return nil, noTextPlan("it needs an equality for each field before the text")
		}
		values[i] = clauses[at].Value
	}
	return values, nil
}

// test returns what is left to test of $text on a document that the path yields, or nil. With
// scans, that may be a document without any of the terms.
func (s *textSearch) test(node *match.Filter, withScans bool) *match.Filter {
	if s.query.IsExact() && !withScans {
		return nil
	}
	return match.NewSearch(&match.TextSearch{Test: func(doc value.Doc) bool {
		if withScans {
			if score, err := s.query.Score(doc); score == 0 || err != nil {
				return false
			}
		}
		return s.query.Matches(doc)
	}}, node.Value.Doc())
}
