package access

import (
	"bytes"
	"cmp"

	"example.com/qshield/enclave/internal/database/table"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/internal/process/solo"
	"example.com/qshield/mongoquery"
)

// A lookup reads the documents that a path through indexes leads to.
type lookup struct {
	reader   *Reader
	path     *mongoquery.AccessPath
	keepKeys bool
	// rows is about how many keys the path has, or negative if that was not estimated.
	rows int64
	// exact says that each key stands for one document that matches and that the user sees, and skipsAll
	// that the request only counts them.
	exact, skipsAll bool
	// keep, if not nil, chooses the fields that are fetched. covering, if not nil, has them all in its keys.
	keep     func(name string) bool
	covering *mongoquery.Index
	// readsNothing says that the request needs no field of a search's hits, as a count does.
	readsNothing bool
	distinct     *distinct
	sieve        *sieve
	pretest      *pretest
	counted      bool // the documents are in the request's Work already

	search mongoquery.IndexSearch  // not yet started
	hits   mongoquery.Hits         // of the search, until it ends
	scans  []*mongoquery.IndexScan // not yet started
	scan   *mongoquery.IndexScan
	index  table.Index
	ranges []mongoquery.KeyRange // of scan, not yet started
	starts [][]byte              // of those, if the scan has several
	keys   mongoquery.KeyRange   // of it
	it     *store.Iterator
	seen   map[uint64]struct{} // nil if the path meets no document twice
	done   bool

	queue   []candidate // read from the index; a nil Doc is not fetched yet
	fetched int         // how much of the queue the last round covered
	records [][]byte    // the keys of that round's records
	// round is the size of the next round, and taken that of all before. wanted is zero without a limit.
	round, taken, wanted int
}

// fill reads the index until the queue has n entries or the path ends.
func (l *lookup) fill(n int) error {
	for steps := 1; len(l.queue) < n && !l.done; steps++ {
		if err := l.step(); err != nil {
			return err
		}
		if steps%table.PollEvery == 0 || len(l.queue) == n && len(l.seen) > table.PollEvery {
			if err := cmp.Or(l.reader.table.Interrupted(), l.reader.hold(len(l.seen)+2*len(l.queue))); err != nil {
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
		if err == nil && (l.scan.Skips == nil || !l.scan.Skips(key)) && !l.sieve.rejects(id) {
			types := l.it.Value()
			if !l.repeats(key) {
				l.enqueueKey(key, types, id)
			}
		}
		return err
	case l.it != nil:
		err := l.it.Err()
		l.it = nil
		return err
	case len(l.ranges) > 0:
		return l.startRange()
	case len(l.scans) > 0:
		l.scan, l.scans = l.scans[0], l.scans[1:]
		l.index, l.ranges, l.starts = l.reader.table.IndexOf(l.scan.Index), l.scan.Ranges, nil
		for i := 0; i < len(l.ranges) && len(l.ranges) > 1; i++ {
			l.starts = append(l.starts, l.ranges[i].Low)
		}
	default:
		l.done = true
	}
	return nil
}

func (l *lookup) startRange() error {
	t := l.reader.table
	if len(l.starts) >= manyIDs && l.index.IsID() && l.path.IsLookup() && !l.scan.Reverse && l.wanted == 0 {
		return l.lookUpIDs()
	}
	if len(l.starts) > 0 {
		if err := t.View.Expect(l.index.Table, l.starts[:min(len(l.starts), maxExpected)]); err != nil {
			return err
		}
		l.starts = l.starts[1:]
	}
	if l.keys, l.ranges = l.ranges[0], l.ranges[1:]; !l.index.IsID() || !l.path.IsLookup() {
		l.it = l.index.Range(l.keys, l.scan.Reverse)
		return nil
	}
	id, ok, err := t.RecordOfID(l.keys.Low)
	if ok && !l.sieve.rejects(id) {
		l.enqueueKey(l.keys.Low, nil, id)
	}
	return err
}

// manyIDs are worth looking up together, on several cores.
const manyIDs = 32

// lookUpIDs takes the next ranges, each of which is one _id.
func (l *lookup) lookUpIDs() error {
	t, keys := l.reader.table, l.starts[:min(len(l.starts), maxExpected)]
	l.starts, l.ranges = l.starts[len(keys):], l.ranges[len(keys):]
	solo.Widen()
	ids, err := t.RecordsOfIDs(keys)
	for i, id := range ids {
		if id != 0 && !l.sieve.rejects(id) {
			l.enqueueKey(keys[i], nil, id)
		}
	}
	return cmp.Or(err, t.Interrupted())
}

func (l *lookup) enqueueKey(key, types []byte, id uint64) {
	next := candidate{Record: Record{ID: id}}
	if l.keepKeys {
		next.key = &indexKey{l.index.Index.Index, bytes.Clone(key)}
	}
	if l.covering != nil {
		next.Doc = l.covering.Rebuild(key, types)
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
	l.queue = append(l.queue, next)
}
