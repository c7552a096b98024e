package store_test

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/enclave/internal/storage/tree"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/secret"
	"example.com/qshield/mongoquery/errcode"
)

func numberIn(val []byte) int64 {
	n, _ := binary.Varint(val)
	return n
}

func plus(n int64) func([]byte) []byte {
	return func(old []byte) []byte { return binary.AppendVarint(nil, numberIn(old)+n) }
}

// runsBeside counts the runs of a transaction during whose first another one commits.
func (r *rig) runsBeside(slow, other func(*store.Tx) error) (runs int) {
	r.write(func(tx *store.Tx) error {
		err := slow(tx)
		if runs++; runs == 1 {
			r.write(other)
		}
		return err
	})
	return runs
}

func TestWhatConflicts(t *testing.T) {
	key := []byte("k")
	besidesPut := func(step func(*store.Tx)) func(*store.Tx) error {
		return func(tx *store.Tx) error {
			step(tx)
			return put(fmt.Sprintf("%p", tx), "")(tx)
		}
	}
	count := func(tx *store.Tx) error { return tx.Update(store.Catalog, key, plus(1)) }
	claim := besidesPut(func(tx *store.Tx) { tx.Claim(store.Sessions, key) })
	touch := besidesPut(func(tx *store.Tx) { tx.Touch(store.Sessions, key) })
	depend := besidesPut(func(tx *store.Tx) { tx.Depend(store.Sessions, key) })
	for name, c := range map[string]struct {
		slow, other func(*store.Tx) error
		runs        int
	}{
		"other keys":            {put("a", ""), put("b", ""), 1},
		"the same key":          {put("a", ""), put("a", ""), 2},
		"a counter":             {count, count, 1},
		"claims":                {claim, claim, 2},
		"touches":               {touch, touch, 1},
		"a dependency":          {depend, touch, 2},
		"a dependency reversed": {touch, depend, 1},
		"a whole table":         {besidesPut(func(tx *store.Tx) { tx.Depend(store.Catalog, nil) }), put("b", ""), 2},
		"the configuration":     {put("a", ""), func(tx *store.Tx) error { return tx.SetConfig([]byte("next")) }, 2},
	} {
		r := newRig(t, store.Options{})
		if runs := r.runsBeside(c.slow, c.other); runs != c.runs {
			t.Errorf("%s: %d runs, want %d", name, runs, c.runs)
		}
		if got := numberIn([]byte(r.get("k"))); name == "a counter" && got != 2 {
			t.Errorf("the counter is %d", got)
		}
	}
}

func TestACounterThatWasFoldedMeanwhileLosesNothing(t *testing.T) {
	r, runs := newRig(t, store.Options{}), 0
	count := func(tx *store.Tx) error { return tx.Update(store.Catalog, []byte("k"), plus(1)) }
	r.write(func(tx *store.Tx) error {
		if runs++; runs == 1 {
			r.write(count)
			r.fold()
		}
		return count(tx)
	})
	if got := numberIn([]byte(r.get("k"))); got != 2 {
		t.Errorf("the counter is %d", got)
	}
}

func TestALoserGoesBeforeThoseWhoComeLater(t *testing.T) {
	r, runs := newRig(t, store.Options{}), 0
	var later sync.WaitGroup
	r.write(func(tx *store.Tx) error {
		switch runs++; runs {
		case 1:
			r.write(put("hot", "quick"))
		case 2:
			r.HoldPlaces()
			later.Go(func() { r.write(put("hot", "later")) })
			r.AwaitQueue(2)
		}
		return put("hot", "slow")(tx)
	})
	if later.Wait(); runs != 2 || r.get("hot") != "later" {
		t.Errorf("%d runs, and the value is %q", runs, r.get("hot"))
	}
}

func TestAStuckLoserHoldsNobodyUpForLong(t *testing.T) {
	r, runs := newRig(t, store.Options{}), 0
	r.write(func(tx *store.Tx) error {
		if runs++; runs <= 2 {
			r.write(put("hot", "quick")) // returns only if the place lapses
		}
		return put("hot", "slow")(tx)
	})
	if runs != 3 {
		t.Errorf("%d runs", runs)
	}
}

func TestWritersGoOnWhileAFoldWritesItsPages(t *testing.T) {
	r := newRig(t, store.Options{})
	r.write(put("a", "old"))
	r.write(put("b", "old"))
	var once sync.Once
	r.hook(func(name string, call func() error) error {
		if name == "stage" {
			once.Do(func() { r.write(put("a", "new")) })
		}
		return call()
	})
	r.fold()
	for range 2 {
		if a, b := r.get("a"), r.get("b"); a != "new" || b != "old" {
			t.Errorf("a is %q and b is %q", a, b)
		}
		r.restart()
	}
}

func TestUpkeepMakesNoCommitOfItsOwn(t *testing.T) {
	for _, crash := range []bool{false, true} {
		r := newRig(t, store.Options{LogBytes: 1 << 10})
		var written store.Stamp
		for i := 0; !r.WantsUpkeep(); i++ {
			written = r.write(put(fmt.Sprint(i), "logged"))
		}
		must(t, r.Upkeep(t.Context(), r.keys))
		snapshot := r.read()
		if pages, err := snapshot.Size(store.Catalog); err != nil || pages == 0 || snapshot.Stamp() != written || r.WantsUpkeep() {
			t.Errorf("%d bytes of pages at %v after %v: %v", pages, snapshot.Stamp(), written, err)
		}
		if snapshot.Close(); !crash {
			r.write(put("next", "commit"))
		}
		if r.restart(); r.get("0") != "logged" {
			t.Errorf("after a crash %t, the value is %q", crash, r.get("0"))
		}
		if crash {
			r.expectPagesAtMost(2)
		}
	}
}

func TestSnapshotsMayKeepOnlySoManyFoldedLogs(t *testing.T) {
	r := newRig(t, store.Options{LogBytes: 1 << 10})
	var held []*store.Snapshot
	for round := 0; r.Outdated() == 0; round++ {
		r.write(put("k", string(make([]byte, 500))))
		if round%2 == 0 { // The logs of the other rounds cost nothing.
			held = append(held, r.read())
		}
		if r.fold(); round > 1000 {
			t.Fatal("the logs are kept without end")
		}
	}
	if len(held) < 32 || r.Outdated() != held[0].Stamp().Commit {
		t.Errorf("of %d snapshots, those up to commit %d are to end", len(held), r.Outdated())
	}
	if held[0].Close(); r.Outdated() != 0 {
		t.Error("closing the oldest snapshot was not enough")
	}
}

func TestACommitWritesOnlyItsOwnEdits(t *testing.T) {
	r := newRig(t, store.Options{})
	var sizes []int
	for i := range 300 {
		r.write(put(fmt.Sprint(1000+i), string(make([]byte, 400))))
		head, err := r.storage.Head(t.Context())
		must(t, err)
		sizes = append(sizes, len(head))
	}
	if r.restart(); slices.Max(sizes) > 800 || len(r.get("1000")) != 400 {
		t.Errorf("the largest head has %d bytes, and the first value %d", slices.Max(sizes), len(r.get("1000")))
	}
}

func TestEditsTooLargeForAHeadSurviveARestartAndGoWithTheLog(t *testing.T) {
	r := newRig(t, store.Options{LogBytes: 64 << 20})
	r.write(put("large", string(make([]byte, 5<<20))))
	if r.restart(); len(r.get("large")) != 5<<20 {
		t.Fatal("the value is lost")
	}
	r.write(func(tx *store.Tx) error { return tx.Delete(store.Catalog, []byte("large")) })
	r.fold()
	r.expectPagesAtMost(3)
}

func (r *rig) build(rows int) (*store.Tx, store.TableID) {
	private, err := r.Begin(r.t.Context(), r.keys)
	must(r.t, err)
	id, err := private.CreateTable(store.Rows)
	must(r.t, errors.Join(err, fill(id, rows, 1)(private), private.Spill()))
	return private, id
}

func TestPrivateTablesAreAdoptedWholeOrLeaveNothing(t *testing.T) {
	for _, end := range []string{"adopted", "closed", "crashed", "rotated"} {
		r := newRig(t, store.Options{})
		private, id := r.build(2000)
		r.write(put("another", "commit")) // after which a sweep by their tag would miss the pages
		adopt := func(tx *store.Tx) error { return tx.Adopt(private) }
		switch end {
		case "adopted":
			r.write(adopt)
			private.Close()
			r.restart()
			r.write(put("k", "v"))
			if got := r.countValues(id)[string(document(1, 50))]; got != 2000 {
				t.Errorf("%d rows were adopted", got)
			}
			continue
		case "closed":
			private.Close()
		case "crashed":
			r.restart()
		case "rotated":
			next := keys.NewRoot(secret.NewKey())
			_, err := r.WriteAlone(t.Context(), r.keys, func(tx *store.Tx) error { return tx.ChangeRoot(next) })
			must(t, err)
			r.keys = next
			_, err = r.Write(t.Context(), next, adopt)
			if more := errors.Join(fill(id, 10, 2)(private), private.Spill()); errcode.Of(err) != errcode.HostUnreachable || more == nil {
				t.Errorf("after a rotation, adopting gave %v and writing pages %v", err, more)
			}
			private.Close()
		}
		r.write(put("k", "v"))
		r.expectPagesAtMost(2)
	}
}

// Writers move amounts between the rows of a table, some in bulk, while the log is folded and commits fail.
func TestConcurrentWritersKeepASum(t *testing.T) {
	const rows, writers = 300, 8
	r := newRig(t, store.Options{LogBytes: 8 << 10, CacheBytes: 64 << 10})
	id := r.table(store.Rows)
	var mu sync.Mutex
	faults := rand.New(rand.NewPCG(1, 1))
	r.hook(func(_ string, call func() error) error {
		mu.Lock()
		fault := faults.IntN(60)
		mu.Unlock()
		if fault == 0 || fault == 1 && call() == nil {
			return link.ErrUnavailable
		}
		return call()
	})
	move := func(tx *store.Tx, row uint64, amount int64) error {
		old, _, err := tx.Get(id, tree.RecordKey(row))
		if err != nil {
			return err
		}
		return tx.Put(id, tree.RecordKey(row), append(plus(amount)(old), make([]byte, row)...))
	}
	var all sync.WaitGroup
	for w := range uint64(writers) {
		all.Go(func() {
			random := rand.New(rand.NewPCG(w, 2))
			for range 150 {
				others, seed := 1+random.IntN(3)+random.IntN(10)/9*100, random.Uint64()
				_, err := r.Write(t.Context(), r.keys, func(tx *store.Tx) error {
					tx.ExpectBulk()
					for i := range uint64(others) {
						if err := move(tx, (seed+i*7)%rows, 1); err != nil {
							return err
						}
					}
					return tx.Update(store.Catalog, []byte("sum"), plus(int64(others)))
				})
				if err == nil && r.WantsUpkeep() {
					err = r.Upkeep(t.Context(), r.keys)
				}
				if err != nil && errcode.Of(err) != errcode.HostUnreachable {
					t.Error(err)
				}
			}
		})
	}
	all.Wait()
	r.storage.hook.Store(nil)
	r.write(put("service", "resumes"))
	for range 2 {
		var sum int64
		for val, n := range r.countValues(id) {
			sum += int64(n) * numberIn([]byte(val))
		}
		if want := numberIn([]byte(r.get("sum"))); sum != want || sum == 0 {
			t.Errorf("the rows hold %d, and the counter %d", sum, want)
		}
		r.restart()
	}
	r.write(func(tx *store.Tx) error { return tx.DropTable(id) })
	r.fold()
	r.fold()
	r.expectPagesAtMost(4)
}
