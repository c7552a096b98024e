// Package session makes retryable writes and transactions take effect once.
//
// Each session's last write leaves a record in the store's Sessions table, in the commit that carries
// the write. A retry finds it, even after a crash, and gets the recorded reply. A write in slices
// records its progress with each, and a retry goes on from there. Numbers are big-endian.
//
//	session id (16) | user → txnNumber (8) | seconds (4) | length of the name (1) | command name [| 00 | digest (32)] | reply
//
// A transaction runs on a private draft of a snapshot, and keeps a sealed list of its changes. Its
// commit repeats them on the newest state, provided that each document is still as it found it.
package session

import (
	"crypto/sha256"
	"encoding/binary"
	"io"
	"math"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

const (
	// recordLife is the logicalSessionTimeoutMinutes that drivers are told.
	recordLife   = 30 * time.Minute
	recordHeader = 13
	// After every sweepEvery records, twice as many are looked at, so that dead ones cannot pile up.
	sweepEvery = 256
)

// A Key names a logical session. Each user has sessions of their own.
type Key struct {
	User    string
	Session [16]byte
}

// An Attempt is a command that a session may send more than once.
type Attempt struct {
	Key
	Number  int64
	Command string
	// Digest gives that of the command's content. A commit, which has none, leaves it nil.
	Digest func() string
}

// Digest returns a function that gives a hash of the fields that say what a write does. Without it a user
// could send one write, "retry" with another, and get the first one's reply signed as the answer to the second.
// Drivers change the other fields between tries. Of the write concern, only whether it is unacknowledged
// changes the reply. A large command is hashed while it runs.
func Digest(command value.Doc, unacknowledged bool) func() string {
	const large = 256 << 10
	digest := sync.OnceValue(func() string { return hashCommand(command, unacknowledged) })
	if len(command) >= large {
		go digest()
	}
	return digest
}

func hashCommand(command value.Doc, unacknowledged bool) string {
	hash := sha256.New()
	hashField(hash, "writeConcern", value.Bool(unacknowledged))
	for name, v := range command.All() {
		switch name {
		case "$clusterTime", "$readPreference", "lsid", "txnNumber", "writeConcern", "readConcern", "maxTimeMS", "comment":
		default:
			hashField(hash, name, v)
		}
	}
	return string(hash.Sum(nil)) // whole, since the user chooses both commands
}

// hashField writes a field as BSON. A batch of documents is not copied on the way.
func hashField(hash io.Writer, name string, v value.Value) {
	var batch value.Array
	if v.Type() == value.TypeArray {
		batch, v = v.Array(), value.NewArray().Value()
	}
	_, _ = hash.Write(value.NewDoc(value.F(name, v))) // A hash never fails.
	_, _ = hash.Write(batch)
}

func (a Attempt) name() string {
	if a.Digest == nil {
		return a.Command
	}
	return a.Command + "\x00" + a.Digest()
}

func (k Key) encode() []byte { return append(append(make([]byte, 0, 48), k.Session[:]...), k.User...) }

// A Record is what an attempt has done. The zero Record says that it has not taken effect.
type Record struct {
	// Reply has the fields of a finished attempt's reply. Bound says that it answers this very command.
	Reply value.Doc
	Bound bool
	// Progress, in its place, is how far a write in slices has come.
	Progress value.Doc
}

// progressField stands alone in the stored reply of an attempt that is not finished.
const progressField = "$progress"

// Recall returns the attempt's record. As in MongoDB, the number alone identifies a write that is finished.
// One that is not can go on only as the same command.
func (a Attempt) Recall(view *store.View) (Record, error) {
	record, found, err := view.Get(store.Sessions, a.encode())
	if !found || err != nil {
		return Record{}, err
	}
	replyAt := recordHeader + int(record[recordHeader-1])
	name := string(record[recordHeader:replyAt])
	command, _, _ := strings.Cut(name, "\x00")
	reply := value.Doc(record[replyAt:])
	progress := reply.Get(progressField).Doc()
	switch last := int64(binary.BigEndian.Uint64(record)); {
	case last < a.Number:
		return Record{}, nil
	case last > a.Number:
		return Record{}, tooOld(a.Number, last)
	case command != a.Command, progress != nil && name != a.name():
		return Record{}, reused(a.Number)
	case progress != nil:
		return Record{Progress: progress}, nil
	}
	return Record{Reply: reply, Bound: name == a.name()}, nil
}

func tooOld(number, last int64) error {
	return errcode.New(errcode.TransactionTooOld, "txnNumber %d is older than this session's latest, %d", number, last)
}

func reused(number int64) error {
	return errcode.New(errcode.ConflictingOperationInProgress, "this session has used txnNumber %d for something else", number)
}

// Records writes the sessions' records. It is safe for concurrent use, and the zero value is ready.
type Records struct {
	written   atomic.Int64
	sweepFrom atomic.Pointer[[]byte]
}

// Remember stores an attempt's record, dated by the later of the host's clock and the
// user's, so that a slow host cannot age it. Now and then it also removes records that have outlived
// their session at now. Times are in seconds.
func (r *Records) Remember(tx *store.Tx, a Attempt, done Record, userClock, now int64) error {
	name, reply := a.name(), done.Reply
	if done.Progress != nil {
		reply = value.NewDoc(value.F(progressField, done.Progress.Value()))
	}
	record := make([]byte, 0, recordHeader+len(name)+len(reply))
	record = binary.BigEndian.AppendUint64(record, uint64(a.Number))
	record = binary.BigEndian.AppendUint32(record, uint32(min(max(int64(tx.Stamp().Time), userClock), math.MaxUint32)))
	record = append(append(append(record, byte(len(name))), name...), reply...)
	if r.written.Add(1)%sweepEvery == 1 && !tx.Retried() {
		if err := r.sweep(tx, now-int64(recordLife/time.Second)); err != nil {
			return err
		}
	}
	return tx.Put(store.Sessions, a.encode(), record)
}

// sweep goes on through the table from where it last stopped.
func (r *Records) sweep(tx *store.Tx, before int64) error {
	var from []byte
	if last := r.sweepFrom.Swap(nil); last != nil {
		from = *last
	}
	it := tx.Range(store.Sessions, from, nil, false)
	for seen := 0; it.Next(); seen++ {
		if seen == 2*sweepEvery {
			r.sweepFrom.Store(new(slices.Clone(it.Key()[:len(Key{}.Session)])))
			break
		}
		if int64(binary.BigEndian.Uint32(it.Value()[8:])) >= before {
			continue
		}
		if err := tx.Delete(store.Sessions, it.Key()); err != nil {
			return err
		}
	}
	return it.Err()
}
