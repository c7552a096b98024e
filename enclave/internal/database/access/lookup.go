package access

import (
	"bytes"
	"cmp"
	"slices"

	"example.com/qshield/enclave/internal/database/table"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery"
)

// A lookup fetches documents in rounds that grow between these sizes. Each round goes through the
// collection in record order, so that it opens a leaf once.
const (
	firstRound = 128
	lastRound  = 16384
	roundBytes = 8 << 20
)

// A lookup reads the documents that a path through indexes leads to.
type lookup struct {
	reader   *Reader
	path     *mongoquery.AccessPath
	keepKeys bool

	search mongoquery.IndexSearch  // not yet started
	hits   mongoquery.Hits         // of the search, until it ends
	scans  []*mongoquery.IndexScan // not yet started
	scan   *mongoquery.IndexScan
	index  table.Index
	ranges []mongoquery.KeyRange // of scan, not yet started
	it     *store.Iterator
	seen   map[uint64]struct{} // nil if the path meets no document twice
	done   bool

	queue   []candidate // read from the index; a nil Doc is not fetched yet
	fetched int         // how much of the queue the last round covered
	round   int
	cost    int64 // of fetching all that was ever queued
}

func (c planner) newLookup(path *mongoquery.AccessPath) *lookup {
	r := c.request
	l := &lookup{reader: c.Reader, path: path, keepKeys: r.ReturnKey, search: path.Search, scans: path.Scans, round: firstRound}
	if stopsEarly(path, r) {
		l.round = int(min(r.Limit, firstRound))
	}
	if path.MayRepeat() {
		l.seen = map[uint64]struct{}{}
	}
	return l
}

// fill reads the index until the queue has n entries or the path ends.
func (l *lookup) fill(n int) error {
	for steps := 1; len(l.queue) < n && !l.done; steps++ {
		if err := l.step(); err != nil {
			return err
		}
		if steps%table.PollEvery == 0 {
			if err := l.reader.table.Interrupted(); err != nil {
				return err
			}
		}
	}
	return nil
}

// step reads one hit or key, or moves on to the next range or scan.
func (l *lookup) step() error {
	switch {
	case l.search != nil || l.hits != nil:
		return l.stepSearch()
	case l.it != nil && l.it.Next():
		key, id, err := l.index.Read(l.it)
		if err == nil && (l.scan.Skips == nil || !l.scan.Skips(key)) {
			l.enqueueKey(key, id)
		}
		return err
	case l.it != nil:
		err := l.it.Err()
		l.it = nil
		return err
	case len(l.ranges) > 0:
		keys := l.ranges[0]
		if l.ranges = l.ranges[1:]; l.index.IsID() && l.path.IsLookup() {
			id, ok, err := l.reader.table.RecordOfID(keys.Low)
			if ok {
				l.enqueueKey(keys.Low, id)
			}
			return err
		}
		l.it = l.index.Range(keys, l.scan.Reverse)
	case len(l.scans) > 0:
		l.scan, l.scans = l.scans[0], l.scans[1:]
		l.index, l.ranges = l.reader.table.IndexOf(l.scan.Index), l.scan.Ranges
	default:
		l.done = true
	}
	return nil
}

func (l *lookup) enqueueKey(key []byte, id uint64) {
	next := candidate{Record: Record{ID: id}}
	if l.keepKeys {
		next.key = &indexKey{l.index.Index.Index, bytes.Clone(key)}
	}
	l.enqueue(next)
}

func (l *lookup) enqueue(next candidate) {
	id := next.ID
	if l.seen != nil {
		if _, repeated := l.seen[id]; repeated {
			return
		}
		l.seen[id] = struct{}{}
	}
	if l.cost += costOfFetch; len(l.queue) == 0 || l.queue[len(l.queue)-1].ID/leafRecords != id/leafRecords {
		l.cost += costOfLeaf
	}
	l.queue = append(l.queue, next)
}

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
			found.Doc, err = l.fetch(found.ID)
		}
		if found.Doc != nil && !found.shown {
			found.Doc, err = l.reader.show(found.Doc)
		}
		if found.Doc != nil || err != nil {
			l.reader.countFetch()
			return found, err
		}
	}
}

// fetchRound fetches the documents at the head of the queue, as far as its memory goes.
func (l *lookup) fetchRound() error {
	if err := cmp.Or(l.reader.table.Interrupted(), l.fill(l.round)); err != nil {
		return err
	}
	l.fetched, l.round = min(l.round, len(l.queue)), min(4*l.round, lastRound)
	byRecord := func(a, b candidate) int { return cmp.Compare(a.ID, b.ID) }
	if slices.IsSortedFunc(l.queue[:l.fetched], byRecord) {
		return nil
	}
	order := make([]*candidate, l.fetched)
	for i := range order {
		order[i] = &l.queue[i]
	}
	slices.SortFunc(order, func(a, b *candidate) int { return byRecord(*a, *b) })
	size := 0
	for i, found := range order {
		if found.shown {
			continue
		}
		var err error
		if found.Doc, err = l.fetch(found.ID); err != nil {
			return err
		}
		if size += len(found.Doc); size > roundBytes {
			l.round = i + 1
			break
		}
	}
	return nil
}

// fetch returns nil for a document that the transaction has removed since its key was read.
func (l *lookup) fetch(id uint64) ([]byte, error) {
	if l.reader.table.Tx != nil {
		return l.reader.table.Get(id)
	}
	return l.reader.table.Indexed(id)
}
