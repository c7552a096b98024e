package access

import (
	"math"

	"example.com/qshield/mongoquery"
)

// Rough costs in nanoseconds. A scan is cheap for each row, since it filters columns. A fetch pays for its
// document, and for its leaf unless another one of the same round lies there.
const (
	costOfScanned = 20
	costOfKey     = 50
	costOfRebuilt = 250 // a document from its key
	costOfDoc     = 1000
	costOfLeaf    = 6000
	// A few fields cost this share of a whole document and its leaf.
	shareOfFields = 0.4
	leafRecords   = 256
	// costOfLittle is always worth paying, so a query with few results uses its index, as in MongoDB.
	costOfLittle = 4_000_000

	// trialKeys is how many keys of each path are read before the rest is estimated.
	trialKeys = 64
	// sampledRanges is how many of a scan's ranges an estimate looks at.
	sampledRanges = 8
)

// try reads the first keys of a path, and estimates how many it has.
func (c planner) try(l *lookup, documents int64) error {
	if l.rows = documents; !l.path.Narrows() {
		return nil
	}
	if err := l.fill(trialKeys); err != nil || l.done {
		l.rows = int64(len(l.queue))
		return err
	}
	l.rows = 0
	for _, scan := range l.path.Scans {
		rows, err := c.keysOf(scan, 4*documents)
		if err != nil {
			return err
		}
		l.rows += rows
	}
	l.rows = max(l.rows, int64(len(l.queue)))
	return nil
}

// keysOf estimates the keys in a scan's ranges, and stops counting each at a limit.
func (c planner) keysOf(scan *mongoquery.IndexScan, limit int64) (int64, error) {
	if rows, ok := scan.AtMost(); ok || rows == 0 {
		return int64(rows), nil
	}
	ix, sampled := c.table.IndexOf(scan.Index), min(len(scan.Ranges), sampledRanges)
	// Which edits have reached an index's base depends on hidden data, in this collection or any other.
	exact := c.guard.Hides() || c.request.Env != nil && c.request.Env.HideLayout
	var total int64
	for i := range sampled {
		keys, err := ix.Count(scan.Ranges[i*len(scan.Ranges)/sampled], limit, exact)
		if err != nil {
			return 0, err
		}
		total += keys
	}
	return total * int64(len(scan.Ranges)) / int64(sampled), nil
}

// A model prices the ways to serve one request.
type model struct {
	planner
	documents float64
	// matches is the most documents that can pass the filter.
	matches float64
}

// fetching returns the cost of so many documents through a lookup, of which a share of each is read.
func (m model) fetching(l *lookup, n, share float64) float64 {
	if l.covering != nil {
		return n * costOfRebuilt
	}
	rounds := 1.3 + n/lastRound
	return share * (n*costOfDoc + min(n*l.scatter(), rounds*m.documents/leafRecords)*costOfLeaf)
}

// scatter returns how often the next of the keys that were tried leads to another leaf.
func (l *lookup) scatter() float64 {
	moves := 1
	for i := 1; i < len(l.queue); i++ {
		if l.queue[i].ID/leafRecords != l.queue[i-1].ID/leafRecords {
			moves++
		}
	}
	return float64(moves) / float64(max(len(l.queue), 1))
}

func (m model) share() float64 {
	if m.request.Fields != nil {
		return shareOfFields
	}
	return 1
}

// ofPath returns the cost of a lookup, and gives it the narrowest other one as a sieve if that may help.
func (m model) ofPath(l, narrowest *lookup) float64 {
	r, rows := m.request, float64(l.rows)
	if !stopsEarly(l.path, r) {
		if m.ranks(l) {
			return rows*costOfKey + m.fetching(l, rows, shareOfFields) + m.fetching(l, float64(r.Limit), m.share())
		}
		return rows*costOfKey + m.fetching(l, rows, m.share()) + m.sorting(l.path.Sorted)
	}
	wanted := float64(r.Limit)
	if l.exact {
		wanted -= float64(min(r.Skip, r.Limit))
	}
	keys := min(rows, wanted*rows/m.matches)
	direct := keys*costOfKey + m.fetching(l, keys, m.share())
	if narrowest.rows >= l.rows || l.path.Exact || l.covering != nil {
		return direct
	}
	sieving := m.matches*costOfKey + m.documents/64
	sieved := sieving + keys*costOfKey + m.fetching(l, min(wanted, m.matches), m.share())
	if l.pretest != nil && keys > 2*wanted {
		direct = keys*costOfKey + m.fetching(l, keys, shareOfFields) + m.fetching(l, wanted, 1)
		l.pretest.due, l.round = true, int(min(keys, 8*firstRound))
	}
	// The matches may lie late in the order. Once the fetches in vain have cost as much as the sieve, it is made.
	switch l.sieve = (&sieve{from: narrowest}); {
	case direct >= sieved:
	case m.guard.HidesFields():
		l.sieve = nil // it would be made between two rounds, whose lengths depend on the sizes of hidden fields
	default:
		l.sieve.patience = int(keys + sieving/costOfLeaf)
	}
	return min(direct, sieved)
}

func (m model) sorting(sorted bool) float64 {
	if sorted || m.request.Sort == nil || m.request.Limit > 0 {
		return 0
	}
	return m.matches * costOfDoc
}

// ofScan returns the cost of reading the collection itself. exact says that all the matches do match.
func (m model) ofScan(exact bool) float64 {
	r, perRow := m.request, float64(costOfScanned)
	for leaf := range r.Filter.Leaves {
		if leaf.Region != nil { // a test of geometry has no kernel on columns
			perRow = costOfDoc
		}
	}
	cost := m.documents * perRow
	switch {
	case r.Limit > 0 && r.Sort == nil:
		return math.Inf(1) // nothing says where the matches lie
	case r.Limit > 0:
		return cost + min(float64(r.Limit), m.matches)*costOfDoc
	case exact:
		cost += m.share()*(m.matches*costOfDoc+min(m.matches, m.documents/leafRecords)*costOfLeaf/2) + m.sorting(false)
	}
	return cost
}
