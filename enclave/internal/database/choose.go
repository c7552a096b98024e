package database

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

// usableIndexes returns the indexes as the planner may know them. Under a row filter, the rows that
// made an index multikey may be hidden ones, so each is taken to be multikey.
func (c *Collection) usableIndexes() []*mongoquery.Index {
	usable := make([]*mongoquery.Index, 0, len(c.entry.Indexes))
	for _, stored := range c.entry.Indexes {
		ix := stored.Index
		if !c.guard.ShowsIndex(ix) {
			continue
		}
		if c.guard.HidesRows() && !ix.IsID() {
			assumed := *ix
			assumed.Multikey, ix = mongoquery.AllIndexFields, &assumed
		}
		usable = append(usable, ix)
	}
	return usable
}

// choose picks the way to serve a request. The lookup may have read some keys already. If its path
// has no scans, the collection itself is to be read.
func (c *Collection) choose(r *mongoquery.Request) (*lookup, error) {
	paths, err := mongoquery.PlanAccess(c.usableIndexes(), &mongoquery.IndexQuery{
		Filter: r.Filter, Collation: r.Collation.Spec(), Sort: r.Sort, Hint: r.Hint, Min: r.Min, Max: r.Max,
	})
	switch {
	case err != nil:
		return nil, err
	case len(paths) == 0:
	case paths[0].Forced || paths[0].IsSingle() || len(paths) == 1 && stopsEarly(paths[0], r):
		return c.newLookup(paths[0], r), nil
	case c.guard.HidesRows():
		// Costs would depend on hidden rows, and the choice shows in the order of results.
		if best := paths[0]; best.IsLookup() || best.Sorted || best.Scans[0].Index.IsID() || stopsEarly(best, r) {
			return c.newLookup(best, r), nil
		}
	default:
		if winner, err := c.trial(paths, r); winner != nil || err != nil {
			return winner, err
		}
		if i := slices.IndexFunc(paths, func(p *mongoquery.AccessPath) bool {
			return stopsEarly(p, r) || p.Sorted && (p.Narrows() || r.Filter.IsTrue())
		}); i >= 0 {
			return c.newLookup(paths[i], r), nil
		}
	}
	return c.newLookup(&mongoquery.AccessPath{}, r), nil
}

// stopsEarly reports whether a limit can end the path before it has read everything.
func stopsEarly(p *mongoquery.AccessPath, r *mongoquery.Request) bool {
	return r.Limit > 0 && (p.Sorted || r.Sort == nil)
}

// trial reads the keys of the paths in turns, and returns the shortest of the first to end. It
// returns nil if each costs more than a scan. Keys are cheap beside documents, and are not read again.
func (c *Collection) trial(paths []*mongoquery.AccessPath, r *mongoquery.Request) (*lookup, error) {
	running := make([]*lookup, len(paths))
	for i, p := range paths {
		running[i] = c.newLookup(p, r)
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
		totals, err := c.totals()
		if err != nil {
			return nil, err
		}
		budget := max(totals.Documents*costOfScanned, costOfLittle)
		running = slices.DeleteFunc(running, func(l *lookup) bool { return l.cost > budget })
	}
	return nil, nil
}
