package store_test

import (
	"bytes"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/enclave/internal/storage/tree"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/link/linktest"
	"example.com/qshield/internal/protocol/secret"
	"example.com/qshield/mongoquery/value"
)

// metered is a storage that counts what is read. A call that follows a full one went side by side with it,
// and so is part of the same round trip.
type metered struct {
	*linktest.Storage
	mu           sync.Mutex
	trips, bytes int
}

func (m *metered) Pages(ctx context.Context, addresses []link.Address) ([][]byte, error) {
	pages, err := m.Storage.Pages(ctx, addresses)
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(addresses) < link.MaxMessage/link.MaxPage {
		m.trips++
	}
	for _, data := range pages {
		m.bytes += len(data)
	}
	return pages, err
}

// A distant has a table of documents of 1 kB, one of keys, and some edits to both that are not in their bases.
type distant struct {
	storage    *metered
	deployment *keys.Deployment
	root       *keys.Root
	docs, rows store.TableID
}

const distantDocs, distantRows = 20_000, 200_000

func wideDocument(id uint64) []byte {
	return value.NewDoc(value.F("n", value.Int(int64(id%977))), value.F("body", value.String(fmt.Sprintf("%01000d", id))))
}

var sharedDistant = sync.OnceValues(func() (*distant, error) {
	d := &distant{
		storage: &metered{Storage: linktest.NewStorage()}, root: keys.NewRoot(secret.NewKey()),
		deployment: keys.NewDeployment([16]byte{}, secret.NewKey()),
	}
	ctx, s := context.Background(), store.New(d.storage, d.deployment, nil, store.Options{LogBytes: 64})
	err := s.Boot(ctx, d.storage)
	for _, step := range []uint64{1, 211} {
		if err != nil {
			break
		}
		_, err = s.Write(ctx, d.root, func(tx *store.Tx) (err error) {
			if step == 1 {
				d.docs, _ = tx.CreateTable(store.Columns)
				d.rows, err = tx.CreateTable(store.Rows)
			}
			for id := uint64(0); id < distantRows && err == nil; id += step {
				if err = tx.Put(d.rows, tree.RecordKey(id), tree.RecordKey(id)); id < distantDocs && err == nil {
					err = tx.Put(d.docs, tree.RecordKey(id), wideDocument(id))
				}
			}
			return err
		})
	}
	return d, err
})

// cold returns a view with an empty cache of the given size, which has read the tables' descriptors.
func cold(t *testing.T, cacheBytes int64) (*distant, *store.Snapshot) {
	t.Helper()
	d, err := sharedDistant()
	must(t, err)
	s, err := store.Open(t.Context(), d.storage, d.deployment, store.Options{CacheBytes: cacheBytes})
	must(t, err)
	view, err := s.Read(t.Context(), d.root)
	must(t, err)
	t.Cleanup(view.Close)
	for _, id := range []store.TableID{d.docs, d.rows} {
		_, err := view.Size(id)
		must(t, err)
	}
	return d, view
}

func (d *distant) expectAtMost(t *testing.T, trips, bytes int, read func()) {
	t.Helper()
	d.storage.trips, d.storage.bytes = 0, 0
	if read(); d.storage.trips > trips || d.storage.bytes > bytes {
		t.Errorf("%d round trips for %d bytes, want at most %d for %d", d.storage.trips, d.storage.bytes, trips, bytes)
	}
}

func (d *distant) get(t *testing.T, view *store.Snapshot, id store.TableID, key []byte) {
	t.Helper()
	want := key
	if id == d.docs {
		want = wideDocument(tree.RecordID(key))
	}
	if got, _, err := view.Get(id, key); err != nil || !bytes.Equal(got, want) {
		t.Fatalf("key %x has the wrong value: %v", key, err)
	}
}

func (d *distant) scan(t *testing.T, view *store.Snapshot, field string) {
	t.Helper()
	rows := 0
	for leaves := view.Leaves(d.docs); ; {
		leaf, err := leaves.Next()
		if must(t, err); leaf == nil {
			break
		}
		batch, err := leaf.Open()
		must(t, err)
		s, err := batch.Field([]string{field}, nil, nil)
		must(t, err)
		rows += s.Len
	}
	if rows != distantDocs {
		t.Errorf("the scan found %d rows", rows)
	}
}

func randomKeys(n int, below uint64) (keys [][]byte) {
	for random := rand.New(rand.NewPCG(1, below)); len(keys) < n; {
		keys = append(keys, tree.RecordKey(random.Uint64N(below)))
	}
	return keys
}

func TestLookupsTakeOneTripForEachLevel(t *testing.T) {
	const levels = 3
	d, view := cold(t, 64<<20)
	d.expectAtMost(t, levels, 70<<10, func() { d.get(t, view, d.docs, tree.RecordKey(5000)) })
	d.expectAtMost(t, 1, 45<<10, func() { d.get(t, view, d.docs, tree.RecordKey(5200)) })

	d, view = cold(t, 64<<20)
	d.expectAtMost(t, levels, 4<<20, func() {
		docs, rows := randomKeys(100, distantDocs), randomKeys(100, distantRows)
		must(t, view.Expect(d.docs, docs))
		must(t, view.Expect(d.rows, rows))
		for i := range docs {
			d.get(t, view, d.docs, docs[i])
			d.get(t, view, d.rows, rows[i])
		}
	})
}

func TestLookupsOfShortFieldsFetchNoStripe(t *testing.T) {
	keys := randomKeys(100, distantDocs)
	slices.SortFunc(keys, bytes.Compare)
	for field, most := range map[string]int{"n": 500 << 10, "body": 3 << 20} {
		d, view := cold(t, 64<<20)
		d.expectAtMost(t, 5, most, func() {
			docs, err := view.GetAll(d.docs, store.Wanted{Keys: keys, Bytes: math.MaxInt, Fields: func(name string) bool { return name == field }})
			must(t, err)
			for i, doc := range docs {
				if value.Doc(doc).Get(field) != value.Doc(wideDocument(tree.RecordID(keys[i]))).Get(field) {
					t.Fatalf("key %x has the wrong %s", keys[i], field)
				}
			}
		})
	}
}

func TestAScanFetchesTheColumnsThatItReads(t *testing.T) {
	d, view := cold(t, 64<<20)
	stored, err := view.Size(d.docs)
	must(t, err)
	d.expectAtMost(t, 12, int(stored/20), func() { d.scan(t, view, "n") })
	d.expectAtMost(t, 8, int(stored), func() { d.scan(t, view, "body") })
}

func TestAScanLeavesWhatLookupsCached(t *testing.T) {
	d, view := cold(t, 4<<20)
	lookups := func() {
		for _, key := range randomKeys(30, distantDocs) {
			d.get(t, view, d.rows, key)
			d.get(t, view, d.docs, key)
		}
	}
	lookups()
	d.scan(t, view, "body")
	d.expectAtMost(t, 0, 0, lookups)
}

func TestAScanOfPartlyCachedLeavesStillFetchesAhead(t *testing.T) {
	d, view := cold(t, 2<<20)
	for id := uint64(0); id < distantDocs; id += 100 {
		d.get(t, view, d.docs, tree.RecordKey(id))
	}
	for range 3 {
		d.expectAtMost(t, 14, 2<<20, func() { d.scan(t, view, "n") })
	}
}

func TestInnerPagesOutliveLeaves(t *testing.T) {
	d, view := cold(t, 1<<20)
	for id := uint64(0); id < distantDocs; id += 20 {
		d.get(t, view, d.docs, tree.RecordKey(id))
	}
	for _, key := range randomKeys(20, distantDocs) {
		d.expectAtMost(t, 1, 45<<10, func() { d.get(t, view, d.docs, key) })
	}
}

func TestSkippingReadsNoLeafWithoutEdits(t *testing.T) {
	d, view := cold(t, 64<<20)
	d.expectAtMost(t, 5, 150<<10, func() {
		if n, err := view.Estimate(d.rows, tree.RecordKey(1000), tree.RecordKey(150_000), math.MaxInt64); n != 149_000 || err != nil {
			t.Errorf("counted %d keys: %v", n, err)
		}
	})
}

func TestARewriteFetchesItsPathsByLevel(t *testing.T) {
	shared, err := sharedDistant()
	must(t, err)
	d := *shared
	d.storage = &metered{Storage: shared.storage.Clone()}
	s, err := store.Open(t.Context(), d.storage, d.deployment, store.Options{CacheBytes: 256 << 20})
	must(t, err)
	must(t, s.Boot(t.Context(), d.storage))
	d.expectAtMost(t, 12, 6<<20, func() {
		_, err := s.Write(t.Context(), d.root, func(tx *store.Tx) (err error) {
			for id := uint64(0); id < distantRows && err == nil; id += 10 {
				err = tx.Delete(d.rows, tree.RecordKey(id))
			}
			return err
		})
		must(t, err)
	})
}
