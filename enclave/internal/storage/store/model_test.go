package store_test

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/enclave/internal/storage/tree"
	"example.com/qshield/internal/protocol/secret"
	"example.com/qshield/mongoquery/value"
)

// A model is what a table should hold.
type model map[string]string

func document(n, size int) []byte {
	return value.NewDoc(value.F("n", value.Int(int64(n))), value.F("text", value.String(strings.Repeat(fmt.Sprint(n%10), size)+fmt.Sprint(n))))
}

func (m model) verify(t *testing.T, v *store.View, id store.TableID, layout store.Layout, random *rand.Rand) {
	t.Helper()
	keys := slices.Sorted(maps.Keys(m))
	lo, hi := tree.RecordKey(random.Uint64N(20000)), tree.RecordKey(random.Uint64N(40000))
	for _, bounds := range [][2][]byte{{nil, nil}, {lo, hi}, {lo, nil}, {nil, hi}} {
		want := slices.DeleteFunc(slices.Clone(keys), func(k string) bool {
			return k < string(bounds[0]) || bounds[1] != nil && k >= string(bounds[1])
		})
		reverse := random.IntN(2) == 0
		if reverse {
			slices.Reverse(want)
		}
		var got []string
		it := v.Range(id, bounds[0], bounds[1], reverse)
		for it.Next() {
			if got = append(got, string(it.Key())); m[string(it.Key())] != string(it.Value()) {
				t.Fatalf("key %x has the wrong value", it.Key())
			}
		}
		if it.Err() != nil || !slices.Equal(got, want) {
			t.Fatalf("range %x, reverse %v: %d keys, want %d: %v", bounds, reverse, len(got), len(want), it.Err())
		}
		it = v.Range(id, bounds[0], bounds[1], reverse)
		for at := 0; at <= len(want); at++ {
			n := random.IntN(1 + len(want)>>random.IntN(8))
			skipped := int(it.Skip(int64(n)))
			if at += skipped; skipped < n && at != len(want) || it.Next() != (at < len(want)) || at < len(want) && string(it.Key()) != want[at] {
				t.Fatalf("range %x, reverse %v: skipping %d leads to key %d of %d: %v", bounds, reverse, n, at, len(want), it.Err())
			}
		}
	}
	for range 50 {
		key := tree.RecordKey(random.Uint64N(30000))
		got, ok, err := v.Get(id, key)
		if want, present := m[string(key)]; err != nil || ok != present || string(got) != want {
			t.Fatalf("key %x: found %v, want %v: %v", key, ok, present, err)
		}
	}
	if layout == store.Columns {
		m.verifyLeaves(t, v, id, keys)
	}
}

func (m model) verifyLeaves(t *testing.T, v *store.View, id store.TableID, keys []string) {
	t.Helper()
	for leaves := v.Leaves(id); ; {
		leaf, err := leaves.Next()
		must(t, err)
		if leaf == nil {
			break
		}
		batch, err := leaf.Open()
		must(t, err)
		docs, err := batch.Docs()
		must(t, err)
		for i, doc := range docs {
			if len(keys) == 0 || keys[0] != string(tree.RecordKey(batch.ID(i))) || !bytes.Equal(doc, []byte(m[keys[0]])) {
				t.Fatalf("record %d is out of place or wrong", batch.ID(i))
			}
			keys = keys[1:]
		}
	}
	if len(keys) > 0 {
		t.Fatalf("the leaves lack %d records", len(keys))
	}
}

// edit makes one kind of change to both the table and the model.
func (m model) edit(tx *store.Tx, id store.TableID, random *rand.Rand, next *uint64) error {
	set := func(n uint64, size int) error {
		doc := document(random.IntN(1000), size)
		m[string(tree.RecordKey(n))] = string(doc)
		return tx.Put(id, tree.RecordKey(n), doc)
	}
	remove := func(n uint64) error {
		delete(m, string(tree.RecordKey(n)))
		return tx.Delete(id, tree.RecordKey(n))
	}
	var errs []error
	switch kind := random.IntN(40); {
	case kind < 5 || *next == 0: // an import
		for range random.IntN(4000) + 1 {
			*next++
			errs = append(errs, set(*next, 60))
		}
	case kind < 7: // a stretch goes
		for from, i := random.Uint64N(*next), uint64(0); i < 2000; i++ {
			errs = append(errs, remove(from+i))
		}
	case kind < 8:
		errs = append(errs, set(random.Uint64N(*next), 700<<10))
	default:
		for range random.IntN(60) {
			errs = append(errs, set(random.Uint64N(*next), random.IntN(100)), remove(random.Uint64N(*next)))
		}
	}
	return errors.Join(errs...)
}

// One seeded workload, with rollbacks, restarts and rotations, agrees with a map under each layout
// and tuning, keeps old snapshots whole, and leaves no page behind.
func TestTablesAgreeWithAModel(t *testing.T) {
	for seed, options := range []store.Options{{}, {LogBytes: 512, BufferBytes: 64 << 10, CacheBytes: 1}} {
		for _, layout := range []store.Layout{store.Rows, store.Columns} {
			t.Run(fmt.Sprint(seed, layout), func(t *testing.T) { runModel(t, newRig(t, options), layout, uint64(seed)) })
		}
	}
}

func runModel(t *testing.T, r *rig, layout store.Layout, seed uint64) {
	random := rand.New(rand.NewPCG(seed, uint64(layout)))
	id, m, next := r.table(layout), model{}, uint64(0)
	old, oldModel := r.read(), model{}
	abandoned := errors.New("abandoned")
	for step := range 120 {
		run := r.Write
		if step%5 == 4 {
			run = r.Rewrite
		}
		_, err := run(t.Context(), r.keys, func(tx *store.Tx) error {
			if step%7 == 3 {
				saved, spare := tx.Savepoint(), next
				must(t, model{}.edit(tx, id, random, &spare))
				if step%2 == 0 {
					return abandoned
				}
				tx.Rollback(saved)
			}
			if step%5 == 4 {
				_, err := tx.Rekey(id, 200<<10)
				must(t, err)
			}
			return m.edit(tx, id, random, &next)
		})
		if !errors.Is(err, abandoned) {
			must(t, err)
		}
		if r.WantsUpkeep() {
			must(t, r.Upkeep(t.Context(), r.keys))
		}
		if step%20 != 19 {
			continue
		}
		oldModel.verify(t, &old.View, id, layout, random)
		old.Close()
		if step%40 == 19 {
			rotated := keys.NewRoot(secret.NewKey())
			_, err := r.WriteAlone(t.Context(), r.keys, func(tx *store.Tx) error { return tx.ChangeRoot(rotated) })
			must(t, err)
			r.keys = rotated
			r.restart()
		}
		old, oldModel = r.read(), maps.Clone(m)
		m.verify(t, &old.View, id, layout, random)
		must(t, errors.Join(old.Check(id), old.CheckLog()))
	}
	old.Close()
	r.write(func(tx *store.Tx) error { return tx.DropTable(id) })
	r.fold()
	r.expectPagesAtMost(3) // the lineage, the configuration and the directory
}
