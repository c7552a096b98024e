package database_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"

	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/enclave/internal/storage/store/storetest"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/link/linktest"
	"example.com/qshield/mongoquery/value"
)

// A generator writes values and filters from small sets, so that they meet.
type generator struct{ *rand.Rand }

func newGenerator(seed uint64) generator { return generator{rand.New(rand.NewPCG(seed, 1))} }

func (g generator) pick(choices ...string) string { return choices[g.IntN(len(choices))] }

func (g generator) scalar() string { return g.pick(`0`, `1`, `2`, `2.0`, `3`, `null`, `'a'`, `'ab'`) }

func (g generator) value() string {
	return g.pick(g.scalar(), g.scalar(), g.scalar(), "[]", "["+g.scalar()+","+g.scalar()+"]", "{'x':"+g.scalar()+"}")
}

func (g generator) filter(paths ...string) string {
	if g.IntN(3) == 0 {
		return "{'" + g.pick("$and", "$or") + "':[" + g.filter(paths...) + "," + g.filter(paths...) + "]}"
	}
	test := g.pick(
		"'"+g.pick("$eq", "$gt", "$lte", "$ne")+"':"+g.value(), "'$eq':"+g.scalar(), "'$gte':1,'$lt':3",
		"'$in':["+g.scalar()+","+g.value()+"]", "'$regex':'^a'", "'$exists':true")
	return "{'" + g.pick(paths...) + "':{" + test + "}}"
}

func TestIndexesChangeNoAnswer(t *testing.T) {
	byID := func(a, b value.Doc) int { return value.Compare(a.Get("_id"), b.Get("_id"), nil) }
	for seed, spec := range []string{
		`{'a': 1}`, `{'b': -1, 'a': 1}`, `{'a.x': 1}, 'sparse': true`, `{'b': 'hashed'}`, `{'$**': 1}`,
		`{'b': 1}, 'partialFilterExpression': {'a': {'$exists': true}}`,
	} {
		g, plain, indexed := newGenerator(uint64(seed)), newFixture(t), newFixture(t)
		used := 0
		for step := range 150 {
			if step == 50 {
				indexed.must(indexed.index("n", spec))
			}
			fresh, filter := fmt.Sprintf(`{'_id': %d, 'a': %s, 'b': %s}`, step, g.value(), g.scalar()), g.filter("a", "b", "a.x")
			victims := fmt.Sprintf(`{'$and': [%s, {'_id': {'$mod': [9, %d]}}]}`, g.filter("a", "b"), g.IntN(9))
			for _, f := range []fixture{plain, indexed} {
				f.must(f.insert(fresh))
				f.must(f.update(victims, func(d value.Doc) value.Doc {
					if step%5 == 0 {
						return nil
					}
					return d.With("a", doc(fresh).Get("a"))
				}))
			}
			find := "{'sort': {'b': 1}, 'returnKey': 1, 'filter':" + filter + "}"
			want, _, err := plain.find(find)
			plain.must(err)
			got, sorted, err := indexed.find(find)
			indexed.must(err)
			if sorted && !slices.IsSortedFunc(got, func(a, b value.Doc) int { return value.Compare(a.Get("b"), b.Get("b"), nil) }) {
				t.Fatalf("index %s, %s: not sorted: %v", spec, find, got)
			}
			if len(got) > 0 && got[0].Has("$indexKey") {
				used++
			}
			slices.SortFunc(got, byID)
			if !slices.EqualFunc(got, want, func(a, b value.Doc) bool { return a.With("$indexKey", value.Missing).Value() == b.Value() }) {
				t.Fatalf("index %s, %s: got %v, want %v", spec, find, got, want)
			}
		}
		if indexed.expectSound(); used < 5 {
			t.Errorf("index %s served only %d queries", spec, used)
		}
	}
}

func TestHints(t *testing.T) {
	f := newFixture(t)
	f.must(f.index("a", `{'a': 1}, 'sparse': true`))
	f.must(f.insert(`{'_id': 1, 'a': 3}`, `{'_id': 2, 'a': [2, 1]}`, `{'_id': 3}`))
	f.expect(`{'hint': 'a', 'returnKey': 1}`, `{'_id': 2, 'a': [2, 1], '$indexKey': {'a': 1}}`, `{'_id': 1, 'a': 3, '$indexKey': {'a': 3}}`)
	f.expect(`{'hint': {'a': 1}, 'min': {'a': 2}, 'max': {'a': 3}}`, `{'_id': 2, 'a': [2, 1]}`)
	f.expect(`{'hint': {'$natural': -1}, 'filter': {'a': {'$ne': 1}}}`, `{'_id': 3}`, `{'_id': 1, 'a': 3}`)
	f.expect(`{'filter': {'_id': 3}, 'showRecordId': 1}`, `{'_id': 3, '$recordId': {'$numberLong': '3'}}`)
}

// load inserts documents in which key is scattered and distinct, and half has two values.
func (f fixture) load(from, to int) {
	f.must(f.edit(func(c *database.Collection) error {
		for i := from; i < to; i++ {
			if _, err := c.Insert(value.NewDoc(
				value.F("_id", value.Int(int64(i))), value.F("key", value.Int(int64(i)*7919%1_000_003)),
				value.F("half", value.Int(int64(i%2))), value.F("text", value.String(fmt.Sprintf("%040d", i))),
			), false); err != nil {
				return err
			}
		}
		return nil
	}))
}

type countingStorage struct {
	link.Storage
	pages atomic.Int64
}

func (s *countingStorage) Pages(ctx context.Context, addresses []link.Address) ([][]byte, error) {
	s.pages.Add(int64(len(addresses)))
	return s.Storage.Pages(ctx, addresses)
}

func TestLargeCollection(t *testing.T) {
	f, storage := newFixture(t), &countingStorage{Storage: linktest.NewStorage()}
	f.store, f.keys = storetest.Over(t, storage, store.Options{CacheBytes: 1})
	f.load(0, 60_000)
	f.must(f.index("half", `{'half': 1}`))
	f.must(f.index("key", `{'key': 1}`))
	for _, find := range []string{`{'filter': {'_id': 54321}}`, `{'filter': {'key': 791900}}`, `{'sort': {'key': -1}, 'limit': 1, 'filter': {'key': {'$lt': 1}}}`} {
		storage.pages.Store(0)
		docs, _, err := f.find(find)
		if pages := storage.pages.Load(); err != nil || len(docs) != 1 || pages == 0 || pages > 12 {
			t.Errorf("%s: read %d pages for %d documents (%v)", find, pages, len(docs), err)
		}
	}
	for find, want := range map[string]string{
		`{'filter': {'half': 1, 'key': {'$lt': 500}}}`: "key",
		`{'filter': {'half': 1}}`:                      "",
		`{'filter': {'half': 1}, 'limit': 5}`:          "half",
		`{'filter': {'key': {'$lt': 50000}}}`:          "",
		`{'filter': {'_id': {'$lt': 2000}}}`:           "_id_",
		`{'sort': {'key': 1}}`:                         "key",
	} {
		f.must(f.inspect(func(c *database.Collection) error {
			access, err := c.Estimate(f.request(find))
			if access.Index != want {
				t.Errorf("%s uses index %q, want %q", find, access.Index, want)
			}
			return err
		}))
	}
}

func BenchmarkInsert(b *testing.B) {
	f := newFixture(b)
	for from := 0; from < b.N; from += 10_000 {
		f.load(from, min(from+10_000, b.N))
	}
}

func BenchmarkFind(b *testing.B) {
	f := newFixture(b)
	f.load(0, 200_000)
	f.must(f.index("key", `{'key': 1}`))
	for name, find := range map[string]string{
		"id": `{'filter': {'_id': 54321}}`, "key": `{'filter': {'key': 791900}}`, "range": `{'filter': {'key': {'$gte': 1000, '$lt': 1100}}}`,
	} {
		b.Run(name, func(b *testing.B) {
			r := f.request(find)
			for b.Loop() {
				if err := f.inspect(func(c *database.Collection) error {
					records, err := c.Records(r)
					for more := err == nil; more; {
						_, more, err = records.Next()
					}
					return err
				}); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
