package access

import (
	"cmp"
	"encoding/binary"
	"slices"

	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/value"
)

// A lookup fetches documents in rounds that grow between these sizes. Each round goes through the
// collection in record order, so that it opens a leaf once and its pages travel together.
const (
	firstRound = 128
	lastRound  = 16384
	roundBytes = 8 << 20
	// maxExpected is how many records or keys the store is told of at a time.
	maxExpected = 2048
)

func (l *lookup) next() (candidate, error) {
	for {
		if l.fetched == 0 {
			if err := l.fetchRound(); err != nil || l.fetched == 0 {
				return candidate{}, err
			}
		}
		found := l.queue[0]
		l.queue[0] = candidate{}
		l.queue, l.fetched = l.queue[1:], l.fetched-1
		var err error
		if found.Doc == nil {
			found.Doc, err = l.fetch(found.ID, l.records[len(l.records)-l.fetched-1:])
		}
		if found.Doc != nil && !found.shown {
			found.Doc, err = l.reader.show(found.Doc)
		}
		if found.Doc != nil || err != nil {
			l.count(1)
			return found, err
		}
	}
}

// count notes keys that the query has taken, and the documents that they led to.
func (l *lookup) count(keys int64) {
	if work := l.reader.table.Work; !l.counted {
		if work.Keys += keys; l.covering == nil {
			work.Fetched += keys
		}
	}
}

// fetchRound starts the next round. Unless that is in record order already, it fetches the documents, as far
// as its memory goes.
func (l *lookup) fetchRound() error {
	switch made, err := l.sieve.prepare(l.taken); {
	case err != nil:
		return err
	case made:
		l.queue = slices.DeleteFunc(l.queue, func(c candidate) bool { return l.sieve.rejects(c.ID) })
		l.round = l.wanted
	}
	if err := cmp.Or(l.reader.table.Interrupted(), l.fill(l.round)); err != nil {
		return err
	}
	l.fetched = min(l.round, len(l.queue))
	l.taken, l.round = l.taken+l.fetched, l.nextRound()
	round := l.queue[:l.fetched]
	if l.records = nil; !slices.ContainsFunc(round, func(c candidate) bool { return c.Doc == nil }) {
		return nil
	}
	l.records = recordKeys(round)
	if slices.IsSortedFunc(round, func(a, b candidate) int { return cmp.Compare(a.ID, b.ID) }) {
		return nil
	}
	var order []int
	for i := range round {
		if round[i].Doc == nil {
			order = append(order, i)
		}
	}
	slices.SortFunc(order, func(a, b int) int { return cmp.Compare(round[a].ID, round[b].ID) })
	sorted := make([][]byte, len(order))
	for i, place := range order {
		sorted[i] = l.records[place]
	}
	size := 0
	for i, place := range order {
		var err error
		if round[place].Doc, err = l.fetch(round[place].ID, sorted[i:]); err != nil {
			return err
		}
		if size += len(round[place].Doc); size > roundBytes {
			l.round = i + 1
			break
		}
	}
	return nil
}

// nextRound returns the size of the round after this one. Towards a limit they grow slowly, since what the
// last one fetches beyond it is wasted.
func (l *lookup) nextRound() int {
	if l.wanted > 0 && l.wanted < firstRound {
		return min(max(l.wanted, (l.taken+l.fetched)/2), lastRound)
	}
	return min(4*l.round, lastRound)
}

func recordKeys(of []candidate) [][]byte {
	keys, room := make([][]byte, len(of)), make([]byte, 0, 8*len(of))
	for i := range of {
		room = binary.BigEndian.AppendUint64(room, of[i].ID)
		keys[i] = room[8*i:]
	}
	return keys
}

// fetch is given the keys of this record and of those that follow it. It returns nil for a document that
// the transaction has removed since its key was read.
func (l *lookup) fetch(id uint64, next [][]byte) (value.Doc, error) {
	t := l.reader.table
	if err := t.View.Expect(t.Entry.Table, next[:min(len(next), maxExpected)]); err != nil {
		return nil, err
	}
	doc, err := t.Fields(id, l.keep)
	if doc != nil && l.covering != nil {
		doc = l.covering.Only(doc)
	}
	return doc, err
}

// keeping returns the test for being one of some names, or nil if there is no list.
func keeping(names []string) func(string) bool {
	if names == nil {
		return nil
	}
	slices.Sort(names)
	return func(name string) bool {
		_, found := slices.BinarySearch(names, name)
		return found
	}
}

// prefetch brings into the cache what a join's next searches will read, once pages have been missing.
func (c *Reader) prefetch(r *mongoquery.Request) error {
	t := c.table
	// Reading a join's input ahead would show in the counts of explain.
	if r.Upcoming == nil || t.Work.Exact || !t.View.Missed() {
		return nil
	}
	filter := r.Upcoming()
	if filter == nil {
		return nil
	}
	paths, err := planner{c, &mongoquery.Request{Filter: filter, Collation: r.Collation, Env: r.Env}}.paths(nil)
	if err != nil || len(paths) == 0 || !paths[0].IsLookup() {
		return err
	}
	l := &lookup{reader: c, path: paths[0], scans: paths[0].Scans}
	if err := l.fill(maxExpected); err != nil {
		return err
	}
	return t.View.Prefetch(t.Entry.Table, recordKeys(l.queue))
}
