package access

import (
	"slices"

	"example.com/qshield/mongoquery"
)

// Rough costs in nanoseconds. A scan is cheap for each row, since it filters columns; a fetch pays
// for a whole document, and for its leaf unless the previous one was close by.
const (
	costOfScanned = 20
	costOfFetch   = 1000
	costOfLeaf    = 15000
	leafRecords   = 256
	// costOfLittle is always worth paying, so a query with few results uses its index, as in MongoDB.
	costOfLittle = 4_000_000
	// trialStep is how many keys a path reads in its turn of a trial.
	trialStep = 32
)

// A planner picks the way to serve one request.
type planner struct {
	*Reader
	request *mongoquery.Request
}

// chooseByCost returns a lookup, which may have read some keys already. If its path uses no index, the
// collection itself is to be read.
func (c planner) chooseByCost() (*lookup, error) {
	r := c.request
	paths, err := mongoquery.PlanAccess(c.UsableIndexes(), &mongoquery.IndexQuery{
		Filter: r.Filter, Collation: r.Collation.Spec(), Sort: r.Sort, Hint: r.Hint, Min: r.Min, Max: r.Max, Meta: r.Meta, Env: r.Env,
		HiddenFields: c.guard.Hidden, Masked: c.maskedIndexes(), SearchIndexes: c.searchIndexes(),
	})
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
		if winner, err := c.trial(paths); winner != nil || err != nil {
			return winner, err
		}
		if i := slices.IndexFunc(paths, func(p *mongoquery.AccessPath) bool {
			return stopsEarly(p, r) || p.Sorted && (p.Narrows() || r.Filter.IsTrue())
		}); i >= 0 {
			return c.newLookup(paths[i]), nil
		}
	}
	return c.newLookup(&mongoquery.AccessPath{}), nil
}

// costOfRow returns what a scan pays for each row. A test of geometry has no kernel on columns.
func (c planner) costOfRow() int64 {
	for leaf := range c.request.Filter.Leaves {
		if leaf.Region != nil {
			return costOfFetch
		}
	}
	return costOfScanned
}

// stopsEarly reports whether a limit can end the path before it has read everything.
func stopsEarly(p *mongoquery.AccessPath, r *mongoquery.Request) bool {
	return r.Limit > 0 && (p.Sorted || r.Sort == nil)
}

// trial reads some keys of each path in turn. Of the paths that end in the same turn, the shortest
// wins, and keeps the keys that it has read. The result is nil if every path costs more than a scan.
func (c planner) trial(paths []*mongoquery.AccessPath) (*lookup, error) {
	running := make([]*lookup, len(paths))
	for i, p := range paths {
		running[i] = c.newLookup(p)
	}
	for length := trialStep; len(running) > 0; length *= 2 {
		var winner *lookup
		for _, l := range running {
			if err := l.fill(length); err != nil {
				return nil, err
			}
			if l.done && (winner == nil || len(l.queue) < len(winner.queue)) {
				winner = l
			}
		}
		if winner != nil {
			return winner, nil
		}
		totals, err := c.table.Counters()
		if err != nil {
			return nil, err
		}
		budget := max(totals.Documents*c.costOfRow(), costOfLittle)
		running = slices.DeleteFunc(running, func(l *lookup) bool { return l.cost > budget })
	}
	return nil, nil
}
