package session

import (
	"context"
	"errors"
	"testing"
	"time"

	"example.com/qshield/enclave/internal/command/history"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/enclave/internal/storage/store/storetest"
	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/policy"
)

var (
	ana, bo = Key{User: "ana"}, Key{User: "bo"}
	items   = database.Namespace{DB: "d", Collection: "items"}
	admin   = database.Caller{User: &policy.User{Admin: true}, Interrupt: func() error { return nil }}
)

// A fixture is a Table over a store with one empty collection.
type fixture struct {
	*testing.T
	*Table
	store *store.Store
	keys  *keys.Root
	// endings counts the transactions that the Table has reported as ended.
	endings int
}

func newFixture(t *testing.T) *fixture {
	f := &fixture{T: t}
	f.store, f.keys = storetest.New(t)
	limits := Limits{Lifetime: time.Minute, Open: 9, OpenPerUser: 9, Remembered: 9, RememberedPerUser: 9}
	f.Table = NewTable(limits, func(*Transaction) { f.endings++ })
	f.want(f.write(func(tx *store.Tx) error { return database.Write(tx, admin).Create(items, value.NewDoc()) }), 0)
	return f
}

func (f *fixture) want(err error, code errcode.Code) {
	if f.Helper(); errcode.Of(err) != code || code == 0 && err != nil {
		f.Fatalf("got %v, want code %d", err, code)
	}
}

func (f *fixture) write(work func(*store.Tx) error) error {
	_, err := f.store.Write(f.Context(), f.keys, work)
	return err
}

// begin returns an open transaction, which the test holds.
func (f *fixture) begin(key Key, number int64) *Transaction {
	txn, err := f.Start(key, number)
	f.want(err, 0)
	snapshot, err := f.store.Read(f.Context(), f.keys)
	f.want(err, 0)
	f.want(txn.Begin(snapshot, admin.User), 0)
	return txn
}

func insert(db *database.DB, id int32) error {
	c, err := db.Writable(items, false)
	if err == nil {
		_, err = c.Insert(value.NewDoc(value.F("_id", value.Int32(id))), false)
	}
	return errors.Join(err, db.Flush())
}

func (f *fixture) insertIn(txn *Transaction, id int32) error {
	return txn.Write(f.Context(), f.store, f.keys, admin, func(db *database.DB, _ *history.Packer) error { return insert(db, id) })
}

func (f *fixture) insert(id int32) error {
	return f.write(func(tx *store.Tx) error { return insert(database.Write(tx, admin), id) })
}

func (f *fixture) commit(txn *Transaction) error {
	return f.write(func(tx *store.Tx) error {
		return txn.Replay(tx, f.keys, admin, &history.Packer{Emit: func(history.Chunk) error { return nil }})
	})
}

func TestNumbersOnlyRise(t *testing.T) {
	f := newFixture(t)
	first := f.begin(ana, 5)
	first.Release()
	f.want(f.Supersede(ana, 4), errcode.TransactionTooOld)
	f.want(f.Supersede(ana, 5), errcode.ConflictingOperationInProgress)
	f.want(f.Supersede(bo, 1), 0)
	if later, err := f.Hold(t.Context(), ana, 6); later != nil || err != nil || first.State != Open {
		t.Fatalf("holding a number that was never started gave %v, %v, and left the state %d", later, err, first.State)
	}
	if f.begin(ana, 6); first.State != Ended || f.endings != 1 {
		t.Errorf("the earlier transaction has the state %d, after %d endings", first.State, f.endings)
	}
}

func TestAHeldTransactionIsAbortedOnlyOnRelease(t *testing.T) {
	f := newFixture(t)
	txn := f.begin(ana, 1)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := f.Hold(ctx, ana, 1); !errors.Is(err, context.Canceled) {
		t.Errorf("a second request got %v", err)
	}
	f.Abort(func(key Key) bool { return key == ana })
	f.want(f.insertIn(txn, 1), 0)
	if txn.Release(); txn.State != Ended || txn.HasWrites() || f.endings != 1 {
		t.Errorf("the state is %d, after %d endings", txn.State, f.endings)
	}
}

func TestTransactionsExpireAndAreThenForgotten(t *testing.T) {
	f := newFixture(t)
	txn := f.begin(ana, 1)
	txn.Release()
	for _, c := range []struct {
		age   time.Duration
		state State
		code  errcode.Code
	}{{time.Second, Open, errcode.TransactionTooOld}, {90 * time.Second, Ended, errcode.TransactionTooOld}, {3 * time.Minute, Ended, 0}} {
		if f.Expire(txn.started.Add(c.age)); txn.State != c.state {
			t.Errorf("after %v the state is %d", c.age, txn.State)
		}
		f.want(f.Supersede(ana, 0), c.code)
	}
}

func TestTheFirstWriterOfADocumentWins(t *testing.T) {
	f := newFixture(t)
	first, second := f.begin(ana, 1), f.begin(bo, 1)
	f.want(f.insertIn(first, 1), 0)
	f.want(f.insertIn(second, 1), errcode.WriteConflict)
	f.want(f.commit(first), 0)
	f.want(f.insert(1), errcode.DuplicateKey)

	// A write outside any transaction wins whether it comes before the statement or before the commit.
	early, late := f.begin(Key{User: "cy"}, 1), f.begin(Key{User: "di"}, 1)
	f.want(f.insertIn(late, 3), 0)
	f.want(errors.Join(f.insert(2), f.insert(3)), 0)
	f.want(f.insertIn(early, 2), errcode.WriteConflict)
	f.want(f.commit(late), errcode.WriteConflict)
}

func TestARetryGetsTheRecordedReplyUntilItsSessionExpires(t *testing.T) {
	f := newFixture(t)
	reply, now := extjson.Doc(`{"n": 1}`), time.Now().Unix()
	remember := func(key Key, now int64) {
		f.want(f.write(func(tx *store.Tx) error {
			return new(Records).Remember(tx, Attempt{Key: key, Number: 5, Command: "insert"}, Record{Reply: reply}, 0, now)
		}), 0)
	}
	recall := func(a Attempt, recorded bool, code errcode.Code) {
		t.Helper()
		f.want(f.write(func(tx *store.Tx) error {
			got, err := a.Recall(&tx.View)
			if (string(got.Reply) == string(reply)) != recorded {
				t.Errorf("%v recalls %v", a, got)
			}
			return err
		}), code)
	}
	remember(ana, now)
	recall(Attempt{Key: ana, Number: 5, Command: "insert"}, true, 0)
	recall(Attempt{Key: ana, Number: 6, Command: "insert"}, false, 0)
	recall(Attempt{Key: bo, Number: 5, Command: "insert"}, false, 0)
	recall(Attempt{Key: ana, Number: 4, Command: "insert"}, false, errcode.TransactionTooOld)
	recall(Attempt{Key: ana, Number: 5, Command: "delete"}, false, errcode.ConflictingOperationInProgress)
	remember(bo, now)
	recall(Attempt{Key: ana, Number: 5, Command: "insert"}, true, 0)
	remember(bo, now+int64(100*recordLife/time.Second))
	recall(Attempt{Key: ana, Number: 5, Command: "insert"}, false, 0)
}

func TestSnapshotsHoldOnlyTheLatestStates(t *testing.T) {
	f, snapshots := newFixture(t), NewSnapshots(2, time.Minute)
	defer snapshots.Close()
	read := func(at value.Value, code errcode.Code) value.Value {
		t.Helper()
		snapshot, err := snapshots.Read(t.Context(), f.store, f.keys, at)
		if f.want(err, code); err != nil {
			return value.Missing
		}
		defer snapshot.Close()
		return history.ClusterTime(snapshot.Stamp())
	}
	var times []value.Value
	for id := range int32(3) {
		times = append(times, read(value.Missing, 0))
		f.want(f.insert(id), 0)
	}
	read(times[0], errcode.SnapshotTooOld)
	if got := read(times[1], 0); got != times[1] {
		t.Errorf("asked for %v, and got %v", times[1], got)
	}
	snapshots.Expire(time.Now().Add(time.Hour))
	read(times[2], errcode.SnapshotTooOld)
}
