package access

import (
	"bytes"
	"cmp"

	"example.com/qshield/mongoquery"
)

const (
	// skipStep is how many keys are skipped between two polls for an interrupt.
	skipStep = 1 << 16
	// repeatsBeforeSeek is how many keys with one value are read before the rest are jumped over.
	repeatsBeforeSeek = 8
)

// Skip passes over up to n documents, and returns how many there were. Where the keys of an index or the
// columns of a leaf tell which match, it builds none.
func (s *stream) Skip(n int64) (skipped int64, err error) {
	if s.records == nil {
		return 0, nil
	}
	next := func() (bool, error) {
		found, err := s.records.next()
		return found.Doc != nil, err
	}
	switch from := s.records.from.(type) {
	case *lookup:
		if from.exact {
			return from.skip(n)
		}
	case *scan:
		next = func() (bool, error) {
			_, ok, err := from.nextRow()
			return ok, err
		}
	}
	for ; skipped < n; skipped++ {
		if ok, err := next(); !ok {
			return skipped, err
		}
	}
	return skipped, nil
}

// skip is for an exact lookup that has fetched nothing yet.
func (l *lookup) skip(n int64) (skipped int64, err error) {
	for err == nil && skipped < n && (len(l.queue) > 0 || !l.done) {
		switch step := min(n-skipped, skipStep); {
		case len(l.queue) > 0:
			step = min(step, int64(len(l.queue)))
			l.queue, skipped = l.queue[step:], skipped+step
		case l.it == nil:
			err = cmp.Or(l.step(), l.reader.table.Interrupted())
		case l.scan.Skips != nil: // each key has to be tested
			err = cmp.Or(l.fill(firstRound), l.reader.table.Interrupted())
		default:
			passed := l.it.Skip(step)
			if skipped, err = skipped+passed, cmp.Or(l.it.Err(), l.reader.table.Interrupted()); passed < step {
				l.it = nil
			}
		}
	}
	if !l.counted {
		l.reader.table.Work.Keys += skipped
	}
	return skipped, err
}

// A distinct makes a lookup yield one document for each value of an index's field, as far as its keys tell.
type distinct struct {
	path    string
	prefix  []byte // of the last key, up to the end of the field
	repeats int
}

// repeats reports whether a key has the value of the one before. After some such keys it moves the lookup
// past the rest.
func (l *lookup) repeats(key []byte) bool {
	d := l.distinct
	if d == nil {
		return false
	}
	prefix := l.index.PrefixThrough(key, d.path)
	if prefix == nil || !bytes.Equal(prefix, d.prefix) {
		d.prefix, d.repeats = prefix, 0
		return false
	}
	if d.repeats++; d.repeats == repeatsBeforeSeek {
		if same := mongoquery.KeysPrefixed(prefix); l.scan.Reverse {
			l.keys.High = same.Low
		} else {
			l.keys.Low = same.High
		}
		l.it = l.index.Range(l.keys, l.scan.Reverse)
	}
	return true
}
