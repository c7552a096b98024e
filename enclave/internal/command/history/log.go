package history

import (
	"encoding/binary"
	"math"
	"sync"
	"time"

	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery/value"
)

const (
	trimmedKey = "\x00"
	watchedKey = "\x01"
	runPrefix  = 2

	// bulkBytes is how much a write records even if nobody is watching.
	bulkBytes = 64 << 10
	// watchSlack is how many seconds the time of the last reading may lag, so that few polls write.
	watchSlack = 600
	// The history is trimmed after so many chunks or so many seconds.
	trimChunks  = 256
	trimSeconds = 60
	// reclaimChunks is how many one write removes from a full store.
	reclaimChunks = 2048
)

// A moment places a commit in the history.
type moment [12]byte

func momentOf(seconds uint32, commit uint64) (m moment) {
	binary.BigEndian.PutUint32(m[:], seconds)
	binary.BigEndian.PutUint64(m[4:], commit)
	return m
}

func momentOfKey(key []byte) moment { return moment(key[1:]) }

func (m moment) seconds() uint32 { return binary.BigEndian.Uint32(m[:]) }

func (m moment) clusterTime() value.Value {
	return value.Timestamp(m.seconds(), binary.BigEndian.Uint32(m[8:]))
}

// key returns the lower bound of the moment's chunks.
func (m moment) key() []byte { return append(append(make([]byte, 0, 1+len(m)+8), runPrefix), m[:]...) }

// ClusterTime is a head as a MongoDB timestamp. It says nothing that the head does not.
func ClusterTime(head store.Stamp) value.Value { return momentOf(head.Time, head.Commit).clusterTime() }

// A Log appends to the history. It is safe for concurrent use.
type Log struct {
	// Keep is how long a change stays, unless the history grows past MaxBytes, or the store's free
	// room, first. Changes go during later writes, since nothing can be read or written between requests.
	Keep     time.Duration
	MaxBytes int64

	serial uint64 // guarded by the store, which makes one key at a time

	mu        sync.Mutex
	trimmedAt uint32
	untrimmed int
	// The size of the pages falls only with a fold. removed is what has been trimmed since it was last seen to change.
	pagesSize, removed int64
}

// A Writer records the changes of one transaction of the store.
type Writer struct {
	Packer
	log *Log
	tx  *store.Tx

	// written counts the bytes of the whole command's chunks, and stored those that this transaction keeps.
	written        *int
	stored, chunks int
}

// Writer returns a Writer, which must be closed before tx ends.
// It adds to written, which carries a command's bytes from one transaction to the next.
func (l *Log) Writer(tx *store.Tx, written *int) *Writer {
	w := &Writer{log: l, tx: tx, written: written}
	w.Emit = w.put
	return w
}

func (w *Writer) put(chunk Chunk) error {
	stamp := w.tx.Stamp()
	if *w.written += len(chunk); *w.written > bulkBytes {
		watched, err := lastWatched(&w.tx.View)
		if err != nil {
			return err
		}
		if int64(stamp.Time) > watched+watchSlack+w.log.keepSeconds() {
			if w.gap == chunk.Namespace() {
				return nil
			}
			w.tx.Depend(store.Changes, []byte(watchedKey))
			w.gap = chunk.Namespace()
			chunk = Chunk(value.Doc(chunk).With(fieldChanges, value.Missing))
		}
	}
	w.stored, w.chunks = w.stored+len(chunk), w.chunks+1
	w.tx.PutStamped(store.Changes, w.log.nextKey, chunk)
	return nil
}

func (l *Log) nextKey(commit store.Stamp) []byte {
	l.serial++
	return binary.BigEndian.AppendUint64(momentOf(commit.Time, commit.Commit).key(), l.serial)
}

// Stored returns the bytes of the chunks that the transaction holds.
func (w *Writer) Stored() int { return w.stored }

// Close stores the last chunk, and now and then removes changes that are too old at now, in seconds.
func (w *Writer) Close(now int64) error {
	if err := w.Flush(); err != nil || w.tx.Retried() {
		return err
	}
	// The history may be what has filled the store, and then nothing else could free it.
	if _, reclaim := w.tx.Room(); reclaim {
		return w.log.trim(w.tx, math.MaxInt64, reclaimChunks)
	}
	if w.chunks == 0 {
		return nil
	}
	if most := w.log.trimDue(w.chunks, w.tx.Stamp().Time); most > 0 {
		return w.log.trim(w.tx, now-w.log.keepSeconds(), most)
	}
	return nil
}

// trimDue counts new chunks, and returns how many old ones may be removed now.
func (l *Log) trimDue(added int, seconds uint32) (most int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.untrimmed += added; l.untrimmed >= trimChunks || seconds >= l.trimmedAt+trimSeconds {
		// Removing more than was added works off any backlog.
		most, l.untrimmed, l.trimmedAt = 2*l.untrimmed+trimChunks, 0, seconds
	}
	return most
}

func (l *Log) keepSeconds() int64 { return int64(l.Keep / time.Second) }

// trim removes up to most of the oldest chunks: those before a time, or any if there are too many.
func (l *Log) trim(tx *store.Tx, before int64, most int) error {
	size, err := tx.Size(store.Changes)
	if err != nil {
		return err
	}
	first, err := lastTrimmed(&tx.View)
	if err != nil {
		return err
	}
	free, _ := tx.Room()
	stamp, last, removed := tx.Stamp(), moment{}, l.countRemoved(size, 0)
	it := tx.Range(store.Changes, first.key(), momentOf(stamp.Time, stamp.Commit).key(), false)
	for ; most > 0 && it.Next(); most-- {
		m := momentOfKey(it.Key())
		if int64(m.seconds()) >= before && size <= free && size-removed <= l.MaxBytes {
			break
		}
		if err := tx.Delete(store.Changes, it.Key()); err != nil {
			return err
		}
		last, removed = m, l.countRemoved(size, len(it.Value()))
	}
	if it.Err() != nil || last == (moment{}) {
		return it.Err()
	}
	return tx.Put(store.Changes, []byte(trimmedKey), last[:])
}

// countRemoved adds to the bytes that were trimmed from pages of a size, and returns them.
func (l *Log) countRemoved(pagesSize int64, bytes int) int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	if pagesSize != l.pagesSize {
		l.pagesSize, l.removed = pagesSize, 0
	}
	l.removed += int64(bytes)
	return l.removed
}

func lastTrimmed(view *store.View) (m moment, err error) {
	stored, _, err := view.Get(store.Changes, []byte(trimmedKey))
	copy(m[:], stored)
	return m, err
}

func lastWatched(view *store.View) (seconds int64, err error) {
	var when [4]byte
	stored, _, err := view.Get(store.Changes, []byte(watchedKey))
	copy(when[:], stored)
	return int64(binary.BigEndian.Uint32(when[:])), err
}

// IsWatched reports whether bulk writes will be recorded for as long as a token given out now is
// valid. If not, a stream calls [MarkWatched] before it reads.
func IsWatched(view *store.View) (bool, error) {
	watched, err := lastWatched(view)
	return time.Now().Unix() <= watched+watchSlack, err
}

// MarkWatched notes that a stream is reading.
func MarkWatched(tx *store.Tx) error {
	return tx.Put(store.Changes, []byte(watchedKey), binary.BigEndian.AppendUint32(nil, tx.Stamp().Time))
}
