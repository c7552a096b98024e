package bucket_test

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/owner/bucket"
	"example.com/qshield/internal/owner/record"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery/value"
)

var options = extjson.Doc(`{"timeseries": {"timeField": "t", "metaField": "m"}}`)

// listed is a [record.Reader] of documents.
type listed struct {
	record.Reader
	docs []value.Doc
}

func (l *listed) Next() (rec record.Record, err error) {
	if len(l.docs) == 0 {
		return rec, io.EOF
	}
	rec.Doc, l.docs = l.docs[0], l.docs[1:]
	return rec, nil
}

func unpack(buckets ...value.Doc) (docs []value.Doc, err error) {
	err = record.Each(bucket.NewReader(&listed{docs: buckets}, options.Get("timeseries").Doc()), func(rec record.Record) error {
		docs = append(docs, rec.Doc)
		return value.Validate(rec.Doc)
	})
	return docs, err
}

// measurements has fields that lead a server to use each kind of word, scale and interleaving.
func measurements(count int) (docs []value.Doc) {
	random := rand.New(rand.NewPCG(1, 2))
	sometimes := func(v value.Value) value.Value { return []value.Value{v, v, v, value.Missing}[random.IntN(4)] }
	for i := range count {
		n, width := int64(i), uint(i/40%62)
		id := [12]byte{0x65, 0, byte(i >> 10), byte(i >> 2), 1, 2, 3, 4, byte(i / 700), 0, byte(i >> 8), byte(i)}
		inner := value.NewDoc(value.F("always", value.Int(n/9)), value.F("x", sometimes(value.Int(n%7))),
			value.F("deep", sometimes(value.NewDoc(value.F("y", value.Double(float64(i%9)/4))).Value())))
		docs = append(docs, value.NewDoc(
			value.F("t", value.Date(1_700_000_000_000+n*1000+random.Int64N(3))), value.F("m", value.Int(n/2100)), value.F("_id", value.ObjectID(id)),
			value.F("same", value.Int32(5)), value.F("rare", map[bool]value.Value{true: value.Int(n)}[i%400 == 3]),
			value.F("wide", value.Int64(random.Int64N(1<<width+1)-n)), value.F("round", value.Int64(random.Int64N(4)<<width)),
			value.F("double", sometimes(value.Double(math.Round(random.NormFloat64()*1e3)/math.Pow10(i/50%11)))),
			value.F("odd", []value.Value{value.Double(math.Inf(1)), value.Int32(-1), value.Double(random.Float64()), value.Int64(2)}[i/3%4]),
			value.F("text", sometimes(value.String(strings.Repeat("é", random.IntN(10))+fmt.Sprint(i%13)))),
			value.F("prefix", value.String(string(rune('a'+random.IntN(20)))+strings.Repeat("z", i/60%16))),
			value.F("flag", value.Bool(random.IntN(3) == 0)), value.F("null", sometimes(value.Null)), value.F("pattern", value.Regex(fmt.Sprint(i/100), "i")),
			value.F("price", extjson.Decimal(fmt.Sprintf("%d.%02d", i%50-10, i%100))), value.F("stamp", value.Timestamp(uint32(1+i/3), uint32(i%3))),
			value.F("bytes", value.Binary(0, bytes.Repeat([]byte{byte(i / 5)}, i/90%19))), value.F("inner", inner.Value()),
			value.F("hollow", sometimes(value.NewDoc(value.F("x", sometimes(value.Int(n))), value.F("empty", value.NewDoc().Value())).Value())),
			value.F("list", sometimes(value.NewArray([]value.Value{value.Int(n), value.NewDoc(value.F("z", value.Int(n%5))).Value(), value.String("z")}[:1+i/70%3]...).Value())),
		))
	}
	return docs
}

func find(t testing.TB, collection *mongo.Collection, filter string) (docs []value.Doc) {
	cursor, err := collection.Find(t.Context(), bson.Raw(extjson.Doc(filter)))
	testenv.Must(t, err)
	for cursor.Next(t.Context()) {
		docs = append(docs, bytes.Clone(cursor.Current))
	}
	testenv.Must(t, cursor.Err())
	return docs
}

// sameSet ignores the order of measurements and of their fields, which a bucket does not keep.
func sameSet(t *testing.T, what string, got, want []value.Doc) {
	t.Helper()
	sorted := func(docs []value.Doc) (texts []string) {
		for _, doc := range docs {
			var fields []string
			for name, v := range doc.All() {
				fields = append(fields, string(extjson.Canonical.Append([]byte(name), v)))
			}
			texts = append(texts, strings.Join(slices.Sorted(slices.Values(fields)), " "))
		}
		return slices.Sorted(slices.Values(texts))
	}
	if len(got) != len(want) || len(want) == 0 {
		t.Fatalf("%s: got %d measurements, want %d", what, len(got), len(want))
	}
	wanted := sorted(want)
	for i, text := range sorted(got) {
		if text != wanted[i] {
			t.Fatalf("%s:\n got %s\nwant %s", what, text, wanted[i])
		}
	}
}

func insert(t *testing.T, db *mongo.Database, into string, docs []value.Doc) {
	var list value.ArrayBuilder
	for _, doc := range docs {
		list.Add(doc.Value())
	}
	testenv.Must(t, db.RunCommand(t.Context(), bson.Raw(value.NewDoc(value.F("insert", value.String(into)), value.F("documents", list.Array().Value())))).Err())
}

func TestAgreesWithMongodBothWays(t *testing.T) {
	mongod := testenv.StartMongod(t, "--setParameter", "timeseriesBucketMaxSize=4000000")
	db, want := testenv.Connect(t, mongod.URI("")).Database("d"), measurements(3200)
	for _, name := range []string{"theirs", "ours"} {
		testenv.Must(t, db.RunCommand(t.Context(), bson.Raw(value.NewDoc(value.F("create", value.String(name)), value.F("timeseries", options.Get("timeseries"))))).Err())
	}
	insert(t, db, "theirs", want)
	theirs := db.Collection(bucket.Prefix + "theirs")
	if compressed, all := find(t, theirs, `{"control.version": {"$gt": 1}}`), find(t, theirs, `{}`); len(compressed) < 3 {
		t.Fatalf("only %d of %d buckets are compressed", len(compressed), len(all))
	}
	got, err := unpack(find(t, theirs, `{}`)...)
	testenv.Must(t, err)
	sameSet(t, "unpacked", got, want)

	var packed bytes.Buffer
	w := bucket.NewWriter(&packed, options)
	for _, i := range rand.New(rand.NewPCG(3, 4)).Perm(len(want))[:300] { // out of order, and with a field of another kind
		want = append(want, want[i].With("same", []value.Value{value.String("five"), value.Null}[i%2]))
	}
	for _, doc := range want {
		testenv.Must(t, w.Add(doc))
	}
	testenv.Must(t, w.Flush())
	var buckets []value.Doc
	for packed.Len() > 0 {
		buckets = append(buckets, packed.Next(value.EncodedLength(value.TypeDoc, packed.Bytes())))
	}
	insert(t, db, bucket.Prefix+"ours", buckets)
	insert(t, db, "plain", slices.Collect(func(yield func(value.Doc) bool) {
		for _, doc := range want {
			yield(doc.With("was", doc.Get("_id")).With("_id", value.Missing))
		}
	}))
	// The server skips buckets by their bounds, so wrong ones would lose answers.
	for _, filter := range []string{
		`{}`, `{"wide": {"$gt": 1000000000}}`, `{"double": {"$lt": -100}}`, `{"same": "five"}`, `{"inner.deep.y": {"$gte": 2}}`, `{"text": {"$lt": "2"}}`,
		`{"t": {"$gte": {"$date": 1700001000000}, "$lt": {"$date": 1700001100000}}}`, `{"m": 1, "rare": {"$gt": 0}}`,
	} {
		plain := find(t, db.Collection("plain"), filter)
		for i, doc := range plain {
			plain[i] = doc.With("_id", doc.Get("was")).With("was", value.Missing)
		}
		sameSet(t, filter, find(t, db.Collection("ours"), filter), plain)
	}
}

func compressed(time, other string) value.Doc {
	return value.NewDoc(value.F("control", extjson.Value(`{"version": 2}`)),
		value.F("data", value.NewDoc(value.F("t", value.Binary(7, []byte(time))), value.F("v", value.Binary(7, []byte(other)))).Value()))
}

const (
	aDate = "\x09\x00\x01\x00\x00\x00\x00\x00\x00\x00"
	// plusOne is a block of one word with one slot, and repeats one with 1,920 of the last slot.
	plusOne = "\x80\x2e\x00\x00\x00\x00\x00\x00\x00"
	repeats = "\x80\xff\x00\x00\x00\x00\x00\x00\x00"
)

func TestDamageIsRefused(t *testing.T) {
	if got, err := unpack(compressed(aDate+plusOne+"\x00", "\x10\x00\x07\x00\x00\x00"+plusOne+"\x00")); err != nil ||
		fmt.Sprint(got) != fmt.Sprint([]value.Doc{extjson.Doc(`{"t": {"$date": 1}, "v": 7}`), extjson.Doc(`{"t": {"$date": 2}, "v": 8}`)}) {
		t.Fatalf("a sound bucket gives %v: %v", got, err)
	}
	for what, damaged := range map[string]value.Doc{
		"no end":               compressed(aDate, "\x00"),
		"a value past the end": compressed(aDate+"\x00", "\x0a\x00\x0a\x00\x00"),
		"a difference of null": compressed(aDate+plusOne+"\x00", "\x0a\x00"+plusOne+"\x00"),
		"a cut-off value":      compressed(aDate+"\x00", "\x02\x00\xff\xff\xff\x7f"),
		"too many rows":        compressed(aDate+strings.Repeat(repeats, 600)+"\x00", "\x00"),
		"no time":              extjson.Doc(`{"control": {"version": 1}, "data": {"v": {"0": 1}}}`),
		"a row without a time": extjson.Doc(`{"control": {"version": 1}, "data": {"t": {"0": {"$date": 1}}, "v": {"1": 1}}}`),
		"a wrong count":        extjson.Doc(`{"control": {"version": 1, "count": 2}, "data": {"t": {"0": {"$date": 1}}}}`),
		"a later version":      extjson.Doc(`{"control": {"version": 4}, "data": {"t": {"0": {"$date": 1}}}}`),
	} {
		if err := bucket.NewReader(&listed{docs: []value.Doc{damaged}}, options.Get("timeseries").Doc()).Check(); err == nil {
			t.Errorf("%s is accepted", what)
		}
	}
}

func FuzzBucket(f *testing.F) {
	f.Add("\x01\x00\x00\x00\x00\x00\x00\x00\xf0\x3f\x90\x2e\x00\x00\x00\x00\x00\x00\x00\x00")
	f.Add("\x02\x00\x02\x00\x00\x00a\x00" + plusOne + "\x80\x18\x21\x00\x00\x00\x00\x00\x00\x00")
	f.Add("\xf1" + string(extjson.Doc(`{"a": 1, "b": [true, {}]}`)) + plusOne + plusOne + "\x03\x00\x05\x00\x00\x00\x00\x00\x00")
	f.Fuzz(func(t *testing.T, column string) {
		if _, err := unpack(compressed(aDate+"\x80\x0f\x00\x00\x00\x00\x00\x00\x00\x00", column)); err != nil && !strings.Contains(err.Error(), "line") {
			t.Fatalf("a measurement is malformed: %v", err)
		}
	})
}
