package database_test

import (
	"context"
	"fmt"
	"math"
	"strings"
	"sync/atomic"
	"testing"

	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/link/linktest"
	"example.com/qshield/internal/protocol/secret"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/policy"
)

// readOnly is a database as the catalog of queries that neither write nor spill.
type readOnly struct {
	mongoquery.Catalog
	db *database.DB
}

func (c readOnly) Open(ns database.Namespace) (mongoquery.Source, error) { return c.db.Open(ns) }
func (c readOnly) View(ns database.Namespace) (*mongoquery.View, error)  { return c.db.View(ns) }

// query runs {pipeline} or {distinct, filter} on the items, with any hint, and says what it read.
func (f fixture) query(text string) (docs []value.Doc, work *database.Work) {
	f.Helper()
	command := doc(text)
	scope, err := mongoquery.NewScope(&mongoquery.Context{}, nil)
	f.must(err)
	o := mongoquery.QueryOptions{Namespace: items, Scope: scope, Hint: command.Get("hint"), NoDiskUse: true}
	p, err := mongoquery.ParseAggregate(command.Get("pipeline").Array(), o)
	if command.Has("distinct") {
		p, err = mongoquery.ParseDistinct(command.Get("distinct").Str(), command.Get("filter").Doc(), o)
	}
	f.must(err)
	f.caller.Work = &database.Work{}
	f.must(f.read(func(db *database.DB) error {
		stream, err := p.Open(readOnly{db: db})
		for err == nil {
			var next value.Doc
			if next, err = stream.Next(); next == nil {
				break
			}
			docs = append(docs, next)
		}
		return err
	}))
	return docs, f.caller.Work
}

// awkward are values that share keys with others, or that no key gives back.
var awkward = []value.Value{
	value.Missing, value.Null, value.Int32(-3), value.Int64(-3), value.Double(-3), value.Double(-2.5), value.Double(0), value.Double(math.Copysign(0, -1)),
	value.Double(math.NaN()), value.Double(math.Inf(-1)), value.Int64(1<<53 + 1), value.Int32(7), value.String(""), value.String("a\x00"), value.String("a\x00\xc3\xbf"),
	value.Bool(true), value.Date(-5), value.ObjectID([12]byte{9}), value.Timestamp(1, 1), doc(`{'x': 1}`).Value(),
}

const lateRows = 6000

// lateFixture has unique values in at, few in state, more in group, and edits in each layer of the store.
func lateFixture(t *testing.T, hidden string) fixture {
	f, g := newFixture(t), newGenerator(5)
	f.must(f.edit(func(c *database.Collection) (err error) {
		for i := int64(0); i < lateRows && err == nil; i++ {
			_, err = c.Insert(value.NewDoc(
				value.F("_id", value.Int(i)), value.F("state", value.Int(g.Int64N(4))), value.F("group", value.Int(g.Int64N(300))),
				value.F("odd", awkward[g.IntN(len(awkward))]), value.F("at", value.Int(i*7919%lateRows)),
				value.F("tags", value.NewArray(value.Int(g.Int64N(5)), value.Int(g.Int64N(5))).Value()), value.F("secret", value.String(hidden)),
			), false)
		}
		return err
	}))
	for _, key := range []string{`{'at': 1}`, `{'state': 1}`, `{'group': -1}`, `{'tags': 1}`, `{'state': 1, 'odd': -1}`, `{'odd': 1, 'at': 1}`} {
		f.must(f.index(strings.ReplaceAll(key, "'", ""), key))
	}
	for _, every := range []int{37, 101, 997} {
		f.must(f.update(fmt.Sprintf(`{'_id': {'$mod': [%d, 1]}}`, every), func(d value.Doc) value.Doc {
			if g.IntN(3) == 0 {
				return nil
			}
			if d.Has("odd") { // else it would come last, and a covered query shows the fields in the index's order
				d = d.With("odd", awkward[2+g.IntN(3)])
			}
			return d.With("state", value.Double(float64(g.IntN(4))))
		}))
	}
	return f
}

func (g generator) lateQuery() string {
	n := g.IntN(lateRows)
	filter := g.pick(`{}`, fmt.Sprintf(`{'state': %d}`, n%4), fmt.Sprintf(`{'at': {'$gte': %d, '$lt': %d}}`, n/2, n), fmt.Sprintf(`{'tags': %d}`, n%5),
		fmt.Sprintf(`{'group': {'$gt': %d, '$lte': %d}}`, n%300, n%300+g.IntN(20)), fmt.Sprintf(`{'state': {'$in': [1, 3]}, 'odd': {'$lt': %d}}`, n%9-4),
		fmt.Sprintf(`{'state': 2, 'group': {'$lt': %d}}`, n%300), `{'odd': {'$gte': ''}}`, `{'odd': null}`, `{'state': 1, 'odd': {'$exists': true}}`,
		`{'tags': {'$gt': 2}}`, fmt.Sprintf(`{'_id': {'$in': [1, 38, %d, %d]}}`, n, n+1), `{'odd': {'$type': 'long'}}`,
		`{'_id': {'$in': `+strings.ReplaceAll(fmt.Sprint(g.Perm(lateRows + 500)[:100]), " ", ",")+`}}`)
	if g.IntN(6) == 0 {
		return fmt.Sprintf(`'distinct': '%s', 'filter': %s`, g.pick("state", "odd", "group", "tags"), filter)
	}
	sort := fmt.Sprintf(`{'$sort': {'at': %s}}`, g.pick("1", "-1"))
	return fmt.Sprintf(`'pipeline': [{'$match': %s}, %s]`, filter, g.pick(
		`{'$count': 'n'}`, fmt.Sprintf(`{'$skip': %d}, {'$limit': 900}, {'$group': {'_id': 1, 'n': {'$sum': 1}}}`, n/4),
		sort+`, {'$limit': 7}`, fmt.Sprintf(`%s, {'$skip': %d}, {'$limit': 5}`, sort, n/8), sort+`, {'$project': {'_id': 0, 'odd': 1, 'at': 1}}`,
		`{'$sort': {'_id': -1}}, {'$limit': 3}`, `{'$sort': {'secret': 1, 'group': 1, 'at': 1}}, {'$limit': 9}`,
		`{'$group': {'_id': {'$type': '$odd'}, 'n': {'$sum': 1}}}, {'$sort': {'_id': 1}}`))
}

func TestKeysAloneChangeNoAnswer(t *testing.T) {
	f, g := lateFixture(t, ""), newGenerator(6)
	for range 400 {
		query := g.lateQuery()
		got, _ := f.query("{" + query + "}")
		want, _ := f.query("{" + query + ", 'hint': {'$natural': 1}}")
		// Of values that are equal, a distinct may show any.
		same := func(a, b value.Doc) bool {
			return a.Value() == b.Value() || a.Has("values") && value.Equal(a.Value(), b.Value(), nil)
		}
		for len(got) > 0 && len(want) > 0 && same(got[0], want[0]) {
			got, want = got[1:], want[1:]
		}
		if len(got)+len(want) > 0 {
			t.Fatalf("%s ends with\n%.300v\nand not\n%.300v", query, fmt.Sprint(got), fmt.Sprint(want))
		}
	}
	f.expectSound()
}

func TestQueriesBuildOnlyWhatTheyReturn(t *testing.T) {
	f := lateFixture(t, "")
	for query, most := range map[string]int64{
		`'pipeline': [{'$sort': {'at': -1}}, {'$skip': 4000}, {'$limit': 20}]`:                             20,
		`'pipeline': [{'$match': {'at': {'$gt': 10}}}, {'$group': {'_id': 1, 'n': {'$sum': 1}}}]`:          0,
		`'pipeline': [{'$match': {'tags': 3}}, {'$count': 'n'}]`:                                           0,
		`'pipeline': [{'$match': {'at': {'$lt': 99}}}, {'$project': {'_id': 0, 'at': 1}}]`:                 0,
		`'pipeline': [{'$match': {'group': {'$gt': 5, '$lt': 15}}}, {'$sort': {'at': 1}}, {'$limit': 10}]`: 10,
		`'distinct': 'state', 'filter': {}`:                                                                0,
	} {
		if docs, work := f.query("{" + query + "}"); len(docs) == 0 || work.Fetched > most || work.Scans > 0 {
			t.Errorf("%s: %d results for %d documents fetched and %d scans", query, len(docs), work.Fetched, work.Scans)
		}
	}
}

// The size of a hidden field decides which edits have reached the base of each table.
func TestHiddenFieldsChangeNoPlan(t *testing.T) {
	short := lateFixture(t, "").as(policy.Access{Hidden: []string{"secret"}})
	long := lateFixture(t, strings.Repeat("x", 700)).as(policy.Access{Hidden: []string{"secret"}})
	for g, i := newGenerator(7), 0; i < 100; i++ {
		query := "{" + strings.Replace(g.lateQuery(), `'$sort': {'at'`, `'$sort': {'state'`, 1) + "}"
		a, workA := short.query(query)
		b, workB := long.query(query)
		if fmt.Sprint(a, workA.Keys, workA.Fetched, workA.Indexes) != fmt.Sprint(b, workB.Keys, workB.Fetched, workB.Indexes) {
			t.Fatalf("%s is served differently", query)
		}
	}
}

// Large documents shorten a lookup's rounds, which must not move the point where it starts to skip keys.
func TestLargeHiddenFieldsChangeNoCount(t *testing.T) {
	const rows = 12_000
	keysRead := func(hidden string) int64 {
		f := newFixture(t)
		f.must(f.edit(func(c *database.Collection) (err error) {
			for i := int64(0); i < rows && err == nil; i++ {
				row := value.NewDoc(value.F("_id", value.Int(i)), value.F("at", value.Int(i)))
				if i >= rows-128 {
					row = row.With("secret", value.String(hidden))
				}
				_, err = c.Insert(row, false)
			}
			return err
		}))
		f.must(f.index("at", `{'at': 1}`))
		_, work := f.as(policy.Access{Hidden: []string{"secret"}}).query(`{'pipeline': [{'$match': {'at': {'$lt': 6000}}}, {'$sort': {'_id': -1}}, {'$limit': 128}]}`)
		return work.Keys
	}
	if short, long := keysRead(""), keysRead(strings.Repeat("x", 100_000)); short != long {
		t.Errorf("%d keys were read, or %d with large hidden fields", short, long)
	}
}

// tripCounter counts a call as a round trip, unless it is full and so has others beside it.
type tripCounter struct {
	link.Storage
	trips atomic.Int64
}

func (s *tripCounter) Pages(ctx context.Context, addresses []link.Address) ([][]byte, error) {
	if len(addresses) < link.MaxMessage/link.MaxPage {
		s.trips.Add(1)
	}
	return s.Storage.Pages(ctx, addresses)
}

func TestColdQueriesTakeFewRoundTrips(t *testing.T) {
	f, storage := newFixture(t), &tripCounter{Storage: linktest.NewStorage()}
	deployment := keys.NewDeployment([16]byte{}, secret.NewKey())
	f.store = store.New(storage, deployment, nil, store.Options{})
	f.must(f.store.Boot(t.Context(), storage))
	f.load(0, 60_000)
	f.must(f.index("key", `{'key': 1}`))
	var ids []string
	for i := range 100 {
		ids = append(ids, fmt.Sprint(i*599))
	}
	for _, pipeline := range []string{
		`{'$match': {'_id': {'$in': [` + strings.Join(ids, ",") + `]}}}`,
		`{'$match': {'key': {'$lt': 1700}}}`,
		`{'$match': {'_id': {'$lt': 30}}}, {'$limit': 30}, {'$lookup': {'from': 'items', 'localField': 'key', 'foreignField': 'key', 'as': 'same'}}`,
	} {
		var err error
		f.store, err = store.Open(t.Context(), storage, deployment, store.Options{CacheBytes: 64 << 20})
		f.must(err)
		f.query(`{'pipeline': [{'$count': 'n'}]}`) // reads the catalog
		storage.trips.Store(0)
		if docs, _ := f.query(`{'pipeline': [` + pipeline + `]}`); len(docs) < 30 || storage.trips.Load() > 10 {
			t.Errorf("%.80s: %d round trips for %d documents", pipeline, storage.trips.Load(), len(docs))
		}
	}
}
