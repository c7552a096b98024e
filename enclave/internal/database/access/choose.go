package access

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/value"
)

// A planner picks the way to serve one request.
type planner struct {
	*Reader
	request *mongoquery.Request
}

func (c planner) paths(sort value.Doc) ([]*mongoquery.AccessPath, error) {
	r := c.request
	return mongoquery.PlanAccess(c.UsableIndexes(), &mongoquery.IndexQuery{
		Filter: r.Filter, Collation: r.Collation.Spec(), Sort: sort, Hint: r.Hint, Min: r.Min, Max: r.Max, Meta: r.Meta, Env: r.Env,
		HiddenFields: c.guard.Hidden, Masked: c.maskedIndexes(), SearchIndexes: c.searchIndexes(),
	})
}

// chooseByCost returns a lookup, which may have read some keys already. If its path uses no index, the
// collection itself is to be read.
func (c planner) chooseByCost() (*lookup, error) {
	r := c.request
	if l, err := c.chooseDistinct(); l != nil || err != nil {
		return l, err
	}
	paths, err := c.paths(r.Sort)
	switch {
	case err != nil:
		return nil, err
	case len(paths) == 0:
	case paths[0].Forced || paths[0].IsSingle() || len(paths) == 1 && stopsEarly(paths[0], r):
		return c.newLookup(paths[0]), nil
	case c.guard.HidesRows():
		// Costs would depend on hidden rows, and the choice shows in the order of results.
		if best := paths[0]; best.IsLookup() || best.Sorted || best.Scans[0].Index.IsID() || stopsEarly(best, r) {
			return c.newLookup(best), nil
		}
	default:
		if l, err := c.cheapest(paths); l != nil || err != nil {
			return l, err
		}
	}
	return c.newLookup(&mongoquery.AccessPath{}), nil
}

// chooseDistinct returns a lookup through an index that has the values of a distinct in order, or nil.
func (c planner) chooseDistinct() (*lookup, error) {
	path := c.request.Distinct
	if path == "" || path == "_id" {
		return nil, nil
	}
	paths, err := c.paths(value.NewDoc(value.F(path, value.Int32(1))))
	if err != nil {
		return nil, err
	}
	for _, p := range paths {
		if l := c.newLookup(p); p.Sorted && l.exact {
			l.distinct = &distinct{path: path}
			return l, nil
		}
	}
	return nil, nil
}

// stopsEarly reports whether a limit can end the path before it has read everything.
func stopsEarly(p *mongoquery.AccessPath, r *mongoquery.Request) bool {
	return r.Limit > 0 && (p.Sorted || r.Sort == nil)
}

// cheapest returns a lookup through one of the paths, or nil if a scan costs less.
func (c planner) cheapest(paths []*mongoquery.AccessPath) (*lookup, error) {
	r, lookups := c.request, make([]*lookup, len(paths))
	for i, p := range paths {
		if lookups[i] = c.newLookup(p); lookups[i].skipsAll {
			return lookups[i], nil
		}
	}
	totals, err := c.table.Counters()
	for i := 0; i < len(lookups) && err == nil; i++ {
		err = c.try(lookups[i], totals.Documents)
	}
	if err != nil {
		return nil, err
	}
	narrowest := slices.MinFunc(lookups, func(a, b *lookup) int { return cmp.Compare(a.rows, b.rows) })
	if narrowest.rows < trialKeys {
		return narrowest, nil
	}
	m := model{c, float64(totals.Documents), float64(narrowest.rows)}
	var best *lookup
	least := max(m.ofScan(narrowest.path.Exact), costOfLittle)
	for _, l := range lookups {
		if cost := m.ofPath(l, narrowest); cost < least {
			best, least = l, cost
		}
	}
	// An index's order spares a sort that may not fit in memory, and gives the first documents at once.
	if i := slices.IndexFunc(lookups, func(l *lookup) bool {
		return l.path.Sorted && (l.rows == narrowest.rows && l.path.Narrows() || r.Filter.IsTrue())
	}); best == nil && i >= 0 {
		best = lookups[i]
	}
	return best, nil
}

// newLookup prepares a path, and settles how little of each document has to be read.
func (c planner) newLookup(path *mongoquery.AccessPath) *lookup {
	r := c.request
	l := &lookup{reader: c.Reader, path: path, keepKeys: r.ReturnKey, search: path.Search, scans: path.Scans, round: firstRound, rows: -1}
	if path.MayRepeat() && !path.Exact {
		l.seen = map[uint64]struct{}{}
	}
	parts := path.Search == nil && len(path.Scans) > 0 && c.readsParts()
	if parts {
		l.exact = path.Exact
		l.skipsAll = l.exact && r.Sort == nil && r.Skip >= cmp.Or(r.Limit, math.MaxInt64)
		if r.Fields != nil {
			names := c.withFilter(r.Fields)
			if l.keep = keeping(names); names != nil && len(path.Scans) == 1 && path.Index().Covers(names) {
				l.covering = path.Index()
			}
		}
	}
	if path.Search != nil && path.Filter != nil && path.Filter.IsTrue() && r.Fields != nil && len(r.Fields) == 0 {
		l.readsNothing = c.readsParts()
	}
	if stopsEarly(path, r) {
		wanted := r.Limit
		if l.exact {
			wanted -= min(r.Skip, r.Limit-1)
		}
		l.wanted = int(min(wanted, firstRound))
		if l.round = l.wanted; parts {
			l.pretest = c.newPretest(l)
		}
	}
	return l
}

// readsParts reports whether a request can do with parts of documents, or with keys alone. It cannot if a
// row filter or a lifetime has to judge each.
func (c planner) readsParts() bool {
	r := c.request
	if c.guard.HidesRows() || c.guard.HidesFields() && c.table.HasLifetime() {
		return false
	}
	return r.Meta == 0 && !r.ReturnKey && !r.ShowRecordID && !c.table.HasExpired()
}

// withFilter returns some top-level fields and those that the filter reads, or nil if it reads them all.
func (c planner) withFilter(fields []string) []string {
	needs := c.request.Filter.Dependencies()
	if needs.Whole {
		return nil
	}
	names := append(make([]string, 0, len(fields)+len(needs.Paths)), fields...)
	for _, path := range needs.Paths {
		name, _, _ := strings.Cut(path, ".")
		names = append(names, name)
	}
	return names
}
