package access

import (
	"bytes"
	"slices"

	"example.com/qshield/mongoquery"
)

const (
	// maxRanked is the greatest limit of a sort whose winners are found before they are built.
	maxRanked = 4096
	// maxRankKey bounds the sort key of each.
	maxRankKey = 1 << 10
)

// ranks reports whether a lookup's documents are best ranked by their sort keys alone.
func (c planner) ranks(l *lookup) bool {
	r := c.request
	return r.Order != nil && r.Fields == nil && r.Limit > 0 && r.Limit <= maxRanked && l.rows > 3*r.Limit && !l.path.Sorted &&
		l.path.Search == nil && c.readsParts() && c.withFilter(nil) != nil
}

// rank reads only the fields that the filter and the sort need, and returns a lookup of the first documents
// in sort order. It returns nil if the sort keys are too long to keep.
func (c planner) rank(l *lookup, filter *mongoquery.Filter) (*lookup, error) {
	type contender struct {
		key []byte
		id  uint64
	}
	r, names := c.request, []string{}
	for _, key := range r.Order.Keys {
		names = append(names, key.Fields[0])
	}
	l.keep = keeping(c.withFilter(names))
	var best []contender
	var key, cutoff []byte
	prune := func() {
		slices.SortStableFunc(best, func(a, b contender) int { return bytes.Compare(a.key, b.key) })
		if len(best) >= int(r.Limit) {
			best = best[:r.Limit]
			cutoff = best[r.Limit-1].key
		}
	}
	for matching := (Records{from: l, filter: filter, env: r.Env}); ; {
		found, err := matching.next()
		if err != nil {
			return nil, err
		}
		if found.Doc == nil {
			break
		}
		if key, err = r.Order.AppendKey(key[:0], found.Doc); err != nil || len(key) > maxRankKey {
			return nil, err
		}
		if cutoff != nil && bytes.Compare(key, cutoff) >= 0 {
			continue
		}
		if best = append(best, contender{bytes.Clone(key), found.ID}); len(best) == 2*int(r.Limit) {
			prune()
		}
	}
	prune()
	winners := &lookup{reader: c.Reader, path: l.path, done: true, round: firstRound, counted: true, exact: true}
	for _, w := range best {
		winners.queue = append(winners.queue, candidate{Record: Record{ID: w.id}})
	}
	return winners, nil
}
