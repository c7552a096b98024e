package access

import (
	"cmp"
	"encoding/binary"
	"slices"

	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/internal/process/solo"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/value"
)

// A lookup fetches documents in rounds that grow between these sizes. Each round goes through the
// collection in record order, so that it opens a leaf once and its pages travel together.
const (
	firstRound = 128
	lastRound  = 16384
	// The documents of a round take about so much memory at most, or less if they come in record order.
	roundBytes, orderedBytes = 8 << 20, 512 << 10
	// manyLeaves are worth sharing among cores.
	manyLeaves = 12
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

// fetchRound starts the next round, and fetches its documents as far as its memory goes.
func (l *lookup) fetchRound() (err error) {
	switch made, err := l.sieve.prepare(l.taken); {
	case err != nil:
		return err
	case made:
		l.queue = slices.DeleteFunc(l.queue, func(c candidate) bool { return l.sieve.rejects(c.ID) })
		l.round, l.pretest = l.wanted, nil
	}
	if err := cmp.Or(l.reader.table.Interrupted(), l.fill(l.round)); err != nil {
		return err
	}
	l.fetched = min(l.round, len(l.queue))
	l.taken, l.round = l.taken+l.fetched, min(4*l.round, lastRound)
	var places []int
	for i := range l.queue[:l.fetched] {
		if l.queue[i].Doc == nil {
			places = append(places, i)
		}
	}
	if len(places) == 0 {
		return nil
	}
	l.records = recordKeys(l.queue[:l.fetched])
	if p := l.pretest; p != nil {
		if p.due {
			places, err = l.sift(places)
		}
		p.due, l.round = true, p.nextRound(l.wanted)
	}
	if err != nil {
		return err
	}
	if !slices.IsSortedFunc(places, l.byRecord) {
		return l.load(places, l.keep, roundBytes)
	}
	// In record order, documents can as well be fetched in their turn, unless other cores are to help.
	if l.reader.table.Tx != nil || l.leavesOf(places) < manyLeaves {
		return nil
	}
	return l.load(places, l.keep, orderedBytes)
}

func (l *lookup) byRecord(a, b int) int { return cmp.Compare(l.queue[a].ID, l.queue[b].ID) }

// leavesOf guesses in how many leaves some candidates lie, which are in record order.
func (l *lookup) leavesOf(places []int) (leaves int) {
	for i, place := range places {
		if i == 0 || l.queue[place].ID/leafRecords != l.queue[places[i-1]].ID/leafRecords {
			leaves++
		}
	}
	return leaves
}

// load fetches the candidates at some places of the queue, up to so many bytes.
func (l *lookup) load(places []int, keep func(name string) bool, bytes int) error {
	t := l.reader.table
	places = slices.SortedFunc(slices.Values(places), l.byRecord)
	wanted := store.Wanted{Keys: make([][]byte, len(places)), Fields: keep, Bytes: bytes}
	for i, place := range places {
		wanted.Keys[i] = l.records[place]
	}
	if wanted.Parallel = t.Tx == nil && l.leavesOf(places) >= manyLeaves; wanted.Parallel {
		solo.Widen()
	}
	docs, err := t.View.GetAll(t.Entry.Table, wanted)
	size := 0
	for i, doc := range docs {
		l.queue[places[i]].Doc = l.narrowed(doc)
		if size += len(doc); size > bytes {
			l.round = min(l.round, i+1)
		}
	}
	return err
}

// narrowed makes a fetched document, which may be nil, look as if it came from the covering index.
func (l *lookup) narrowed(doc value.Doc) value.Doc {
	if doc == nil || l.covering == nil {
		return doc
	}
	return l.covering.Only(doc)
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
	return l.narrowed(doc), err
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
