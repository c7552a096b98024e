// Package session makes retryable writes and transactions take effect once.
//
// Each session's last write leaves a record in the store's Sessions table, in the commit that carries
// the write. A retry finds it, even after a crash, and gets the recorded reply. Numbers are big-endian.
//
//	session id (16) | user → txnNumber (8) | seconds (4) | length of the name (1) | command name | reply
//
// A transaction runs on a private draft of a snapshot, and keeps a sealed list of its changes. Its
// commit repeats them on the newest state, provided that each document is still as it found it.
package session

import (
	"encoding/binary"
	"math"
	"slices"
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
}

func (k Key) encode() []byte { return append(append(make([]byte, 0, 48), k.Session[:]...), k.User...) }

// Recall returns the fields of the reply if the attempt has taken effect before, or else nil.
func (a Attempt) Recall(view *store.View) (value.Doc, error) {
	record, found, err := view.Get(store.Sessions, a.encode())
	if !found || err != nil {
		return nil, err
	}
	replyAt := recordHeader + int(record[recordHeader-1])
	switch last := int64(binary.BigEndian.Uint64(record)); {
	case last < a.Number:
		return nil, nil
	case last > a.Number:
		return nil, tooOld(a.Number, last)
	case string(record[recordHeader:replyAt]) != a.Command:
		return nil, reused(a.Number)
	}
	return record[replyAt:], nil
}

func tooOld(number, last int64) error {
	return errcode.New(errcode.TransactionTooOld, "txnNumber %d is older than this session's latest, %d", number, last)
}

func reused(number int64) error {
	return errcode.New(errcode.ConflictingOperationInProgress, "this session has used txnNumber %d for something else", number)
}

// Records writes the sessions' records. The store runs one transaction at a time, which guards its
// state. The zero value is ready.
type Records struct {
	written   int
	sweepFrom []byte
}

// Remember records the fields of an attempt's reply, dated by the later of the host's clock and the
// user's, so that a slow host cannot age it. Now and then it also removes records that have outlived
// their session at now. Times are in seconds.
func (r *Records) Remember(tx *store.Tx, a Attempt, reply value.Doc, userClock, now int64) error {
	record := make([]byte, 0, recordHeader+len(a.Command)+len(reply))
	record = binary.BigEndian.AppendUint64(record, uint64(a.Number))
	record = binary.BigEndian.AppendUint32(record, uint32(min(max(int64(tx.Stamp().Time), userClock), math.MaxUint32)))
	record = append(append(append(record, byte(len(a.Command))), a.Command...), reply...)
	if r.written++; r.written%sweepEvery == 1 {
		if err := r.sweep(tx, now-int64(recordLife/time.Second)); err != nil {
			return err
		}
	}
	return tx.Put(store.Sessions, a.encode(), record)
}

// sweep goes on through the table from where it last stopped.
func (r *Records) sweep(tx *store.Tx, before int64) error {
	it := tx.Range(store.Sessions, r.sweepFrom, nil, false)
	r.sweepFrom = nil
	for seen := 0; it.Next(); seen++ {
		if seen == 2*sweepEvery {
			r.sweepFrom = slices.Clone(it.Key()[:len(Key{}.Session)])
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
