package store_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/enclave/internal/storage/tree"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/link/linktest"
	"example.com/qshield/internal/protocol/secret"
	"example.com/qshield/mongoquery/errcode"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// hooked is a storage whose calls that can fail pass through a function first.
type hooked struct {
	*linktest.Storage
	hook atomic.Pointer[func(name string, call func() error) error]
}

func (h *hooked) through(name string, call func() error) error {
	if hook := h.hook.Load(); hook != nil {
		return (*hook)(name, call)
	}
	return call()
}

func (h *hooked) Commit(ctx context.Context, c link.Commit) error {
	return h.through("commit", func() error { return h.Storage.Commit(ctx, c) })
}

func (h *hooked) Stage(ctx context.Context, a link.Attempt, pages []link.Page) error {
	return h.through("stage", func() error { return h.Storage.Stage(ctx, a, pages) })
}

func (h *hooked) Pages(ctx context.Context, addresses []link.Address) (pages [][]byte, err error) {
	err = h.through("pages", func() error {
		pages, err = h.Storage.Pages(ctx, addresses)
		return err
	})
	return pages, err
}

type rig struct {
	*store.Store
	t          *testing.T
	storage    *hooked
	deployment *keys.Deployment
	options    store.Options
	keys       *keys.Root
}

func newRig(t *testing.T, options store.Options) *rig {
	r := &rig{
		t: t, storage: &hooked{Storage: linktest.NewStorage()}, options: options,
		deployment: keys.NewDeployment([16]byte{}, secret.NewKey()), keys: keys.NewRoot(secret.NewKey()),
	}
	r.Store = store.New(r.storage, r.deployment, []byte("first"), options)
	must(t, r.Boot(t.Context(), r.storage))
	return r
}

func (r *rig) hook(f func(name string, call func() error) error) { r.storage.hook.Store(&f) }

func (r *rig) restart() {
	r.t.Helper()
	s, err := store.Open(r.t.Context(), r.storage, r.deployment, r.options)
	must(r.t, err)
	must(r.t, s.Boot(r.t.Context(), r.storage))
	r.Store = s
}

func (r *rig) write(write func(*store.Tx) error) store.Stamp {
	r.t.Helper()
	stamp, err := r.Write(r.t.Context(), r.keys, write)
	must(r.t, err)
	return stamp
}

func (r *rig) fold() {
	r.t.Helper()
	must(r.t, r.Fold(r.t.Context(), r.keys))
}

func (r *rig) table(layout store.Layout) (id store.TableID) {
	r.write(func(tx *store.Tx) (err error) {
		id, err = tx.CreateTable(layout)
		return err
	})
	return id
}

func (r *rig) read() *store.Snapshot {
	r.t.Helper()
	snapshot, err := r.Read(r.t.Context(), r.keys)
	must(r.t, err)
	return snapshot
}

func (r *rig) get(key string) string {
	r.t.Helper()
	snapshot := r.read()
	defer snapshot.Close()
	val, _, err := snapshot.Get(store.Catalog, []byte(key))
	must(r.t, err)
	return string(val)
}

// expectPagesAtMost waits, since pages are released in the background.
func (r *rig) expectPagesAtMost(n int) {
	r.t.Helper()
	for deadline := time.Now().Add(20 * time.Second); len(r.storage.Addresses()) > n; time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			r.t.Fatalf("%d pages remain, want at most %d", len(r.storage.Addresses()), n)
		}
	}
}

func put(key, val string) func(*store.Tx) error {
	return func(tx *store.Tx) error { return tx.Put(store.Catalog, []byte(key), []byte(val)) }
}

func fill(id store.TableID, rows, version int) func(*store.Tx) error {
	return func(tx *store.Tx) error {
		for i := range rows {
			if err := tx.Put(id, tree.RecordKey(uint64(i)), document(version, 50)); err != nil {
				return err
			}
		}
		return nil
	}
}

func TestSmallCommitIsOneBackendWrite(t *testing.T) {
	r := newRig(t, store.Options{})
	var calls []string
	r.hook(func(name string, call func() error) error {
		calls = append(calls, name)
		return call()
	})
	r.write(put("k", "v"))
	r.write(func(*store.Tx) error { return nil })
	if !slices.Equal(calls, []string{"commit"}) {
		t.Errorf("calls: %v", calls)
	}
}

func TestWritersShareACommitAndReadersDoNotWait(t *testing.T) {
	const writers = 8
	r := newRig(t, store.Options{})
	held, release := make(chan struct{}, writers+1), make(chan struct{})
	r.hook(func(_ string, call func() error) error {
		held <- struct{}{}
		<-release
		return call()
	})
	var finished sync.WaitGroup
	finished.Go(func() { r.write(put("count", "x")) })
	<-held
	for range writers {
		finished.Go(func() {
			r.write(func(tx *store.Tx) error {
				count, _, err := tx.Get(store.Catalog, []byte("count"))
				return errors.Join(err, put("count", string(count)+"x")(tx))
			})
		})
	}
	r.AwaitMembers(writers)
	if got := r.get("count"); got != "" {
		t.Errorf("a reader saw %q before it was durable", got)
	}
	close(release)
	finished.Wait()
	if got := r.get("count"); len(got) != writers+1 || len(held) != 1 {
		t.Errorf("count %q after %d more commits", got, len(held))
	}
}

func TestPanicInACommitFailsItsWholeGroup(t *testing.T) {
	const writers = 3
	r := newRig(t, store.Options{})
	held, release := make(chan struct{}), make(chan struct{})
	var commits atomic.Int32
	r.hook(func(_ string, call func() error) error {
		switch commits.Add(1) {
		case 1:
			close(held)
			<-release
		case 2:
			panic("a bug")
		}
		return call()
	})
	var finished sync.WaitGroup
	finished.Go(func() { r.write(put("k", "first")) })
	<-held
	var refused atomic.Int32
	for i := range writers {
		finished.Go(func() {
			defer func() { _ = recover() }()
			if _, err := r.Write(t.Context(), r.keys, put(fmt.Sprint(i), "in doubt")); errcode.Of(err) == errcode.InternalError {
				refused.Add(1)
			}
		})
	}
	r.AwaitMembers(writers)
	close(release)
	finished.Wait()
	// The host may have kept that commit, so it is settled like any other whose outcome is unknown.
	if r.write(put("later", "x")); refused.Load() != writers-1 || r.get("0") != "in doubt" || r.get("2") != "in doubt" {
		t.Errorf("%d writers were refused, and the values are %q and %q", refused.Load(), r.get("0"), r.get("2"))
	}
}

// Each call of the store fails in turn, before and after taking effect, with and without a restart.
func TestEachFailedCallLeavesAWholeVersion(t *testing.T) {
	const rows = 600
	for _, c := range []struct{ applied, restart bool }{{false, false}, {true, false}, {false, true}, {true, true}} {
		for turn, fired := int32(1), true; fired; turn++ {
			r := newRig(t, store.Options{CacheBytes: 1, LogBytes: 256, BufferBytes: 32 << 10})
			id := r.table(store.Rows)
			r.write(fill(id, rows, 1))
			var calls atomic.Int32
			r.hook(func(_ string, call func() error) error {
				if calls.Add(1) != turn {
					return call()
				}
				if c.applied {
					must(t, call())
				}
				return link.ErrUnavailable
			})
			_, err := r.Write(t.Context(), r.keys, fill(id, rows, 2))
			r.storage.hook.Store(nil)
			if fired = calls.Load() >= turn; fired != (errcode.Of(err) == errcode.HostUnreachable) {
				t.Fatalf("%+v, call %d, fired %v: %v", c, turn, fired, err)
			}
			if c.restart {
				r.restart()
			}
			r.write(put("service", "resumes"))
			versions := r.countValues(id)
			if versions[string(document(2, 50))] != rows && (err == nil || versions[string(document(1, 50))] != rows) {
				t.Fatalf("%+v, call %d: the write is lost or half applied", c, turn)
			}
			r.write(func(tx *store.Tx) error { return tx.DropTable(id) })
			r.expectPagesAtMost(4)
		}
	}
}

func (r *rig) countValues(id store.TableID) map[string]int {
	snapshot := r.read()
	defer snapshot.Close()
	counts := map[string]int{}
	it := snapshot.Range(id, nil, nil, false)
	for it.Next() {
		counts[string(it.Value())]++
	}
	must(r.t, it.Err())
	return counts
}

func TestSecondWriterFencesTheFirst(t *testing.T) {
	r := newRig(t, store.Options{})
	r.write(put("k", "first"))
	first := r.Store
	r.restart()
	if _, err := first.Write(t.Context(), r.keys, put("k", "stale")); err == nil || !first.Fenced() {
		t.Fatalf("the old writer went on: %v", err)
	}
	if _, err := first.Read(t.Context(), r.keys); err == nil {
		t.Error("the old writer still reads")
	}
	if r.restart(); r.get("k") != "first" {
		t.Error("the fenced write took effect")
	}
}

func TestRollbacksAndLongerForksAreToldFromDescendants(t *testing.T) {
	r := newRig(t, store.Options{})
	early := r.write(put("k", "early"))
	backup := r.storage.Clone()
	late := r.write(put("k", "late"))
	if r.restart(); !r.Descends(early) || !r.Descends(late) {
		t.Error("a restart lost the lineage")
	}
	r.storage = &hooked{Storage: backup}
	r.restart()
	for i := range 5 {
		if !r.Descends(early) || r.Descends(late) {
			t.Fatalf("after %d commits on the fork: early %v, late %v", i, r.Descends(early), r.Descends(late))
		}
		r.write(put("k", fmt.Sprint(i)))
	}
	accepted := r.write(func(tx *store.Tx) error {
		tx.StartEra(7)
		return nil
	})
	if !r.Descends(late) || !accepted.After(late) {
		t.Error("a new era does not forgive")
	}
}

func TestSuspendedSnapshotReadsNothingUntilResumed(t *testing.T) {
	r := newRig(t, store.Options{})
	id := r.table(store.Rows)
	r.write(fill(id, 2000, 1))
	r.fold()
	snapshot := r.read()
	defer snapshot.Close()
	blocked, kept := snapshot.Range(id, nil, nil, false), snapshot.Range(id, nil, nil, false)
	kept.Next()
	snapshot.Suspend()
	for blocked.Next() {
	}
	if blocked.Err() == nil {
		t.Error("a whole table was read without keys")
	}
	r.write(fill(id, 2000, 2))
	if snapshot.Resume(t.Context(), keys.NewRoot(secret.NewKey())) == nil {
		t.Error("another root key resumed the snapshot")
	}
	must(t, snapshot.Resume(t.Context(), r.keys))
	rows := 1
	for kept.Next() && string(kept.Value()) == string(document(1, 50)) {
		rows++
	}
	if rows != 2000 {
		t.Errorf("read %d old rows: %v", rows, kept.Err())
	}
}

func TestDraftKeepsItsWritesToItself(t *testing.T) {
	r := newRig(t, store.Options{})
	r.write(put("k", "shared"))
	draft := r.read().Draft()
	defer draft.Close()
	must(t, put("k", "private")(&draft.Tx))
	draft.Suspend()
	r.write(put("other", "later"))
	must(t, draft.Resume(t.Context(), r.keys))
	own, _, err := draft.Get(store.Catalog, []byte("k"))
	must(t, err)
	_, sawLater, err := draft.Get(store.Catalog, []byte("other"))
	if err != nil || string(own) != "private" || sawLater || r.get("k") != "shared" {
		t.Errorf("own %q, saw later %v, others see %q: %v", own, sawLater, r.get("k"), err)
	}
}

func TestRekeyReplacesEveryPage(t *testing.T) {
	r := newRig(t, store.Options{})
	id := r.table(store.Rows)
	empty := r.storage.Addresses()
	r.write(fill(id, 5000, 1))
	r.fold()
	before, steps := r.storage.Addresses(), 0
	for done := false; !done; steps++ {
		_, err := r.Rewrite(t.Context(), r.keys, func(tx *store.Tx) (err error) {
			done, err = tx.Rekey(id, 64<<10)
			return err
		})
		must(t, err)
	}
	r.expectPagesAtMost(len(before))
	kept := slices.DeleteFunc(r.storage.Addresses(), func(a link.Address) bool { return !slices.Contains(before, a) || slices.Contains(empty, a) })
	if len(kept) > 1 || steps < 4 { // the directory is not under the table's key
		t.Errorf("%d old pages remain after %d steps", len(kept), steps)
	}
	if r.restart(); r.countValues(id)[string(document(1, 50))] != 5000 {
		t.Error("rows were lost")
	}
}

func TestScratchPagesGoWhenClosed(t *testing.T) {
	r := newRig(t, store.Options{})
	snapshot := r.read()
	defer snapshot.Close()
	scratch := snapshot.Scratch()
	handle, err := scratch.Put([]byte("spilled"))
	must(t, err)
	if block, err := scratch.Get(handle); err != nil || string(block) != "spilled" || len(r.storage.Addresses()) != 3 {
		t.Fatalf("got %q: %v", block, err)
	}
	scratch.Close()
	r.expectPagesAtMost(2)
}
