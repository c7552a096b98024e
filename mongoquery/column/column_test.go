package column_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/column"
	"example.com/qshield/mongoquery/internal/batchengine/sample"
	"example.com/qshield/mongoquery/value"
)

func open(t testing.TB, docs []value.Doc) *column.Batch {
	t.Helper()
	sections, _ := column.Encode(sample.IDs(len(docs)), docs)
	b, err := column.Open(sample.Sections(sections))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

// check compares every way of reading a batch with the documents that it should hold.
func check(t *testing.T, b *column.Batch, ids []uint64, want []value.Doc) {
	t.Helper()
	docs, err := b.Docs()
	if err != nil || len(docs) != len(want) || b.Len() != len(want) {
		t.Fatalf("got %d documents and %v, want %d", len(docs), err, len(want))
	}
	for i := range want {
		if doc, err := b.Doc(i); err != nil || !bytes.Equal(doc, want[i]) || !bytes.Equal(docs[i], want[i]) {
			t.Fatalf("row %d is %s (%v), want %s", i, extjson.Format(doc), err, extjson.Format(want[i]))
		}
		if row, ok := b.Find(ids[i]); !ok || row != i {
			t.Fatalf("record %d is at row %d (%t), want %d", ids[i], row, ok, i)
		}
	}
	for _, path := range sample.Paths() {
		s, err := b.Field(strings.Split(path, "."), nil, nil)
		if err != nil {
			t.Fatal(err)
		}
		crosses := slices.ContainsFunc(want, func(d value.Doc) bool { return crossesArray(d, path) })
		if crosses != (s == nil) {
			t.Fatalf("%s crosses an array: got %t, want %t", path, s == nil, crosses)
		}
		for i := 0; !crosses && i < len(want); i++ {
			if s.At(i) != want[i].At(path) {
				t.Fatalf("%s in row %d is %v, want %v", path, i, s.At(i), want[i].At(path))
			}
		}
	}
}

func crossesArray(doc value.Doc, path string) bool {
	name, rest, dotted := strings.Cut(path, ".")
	v := doc.Get(name)
	return dotted && (v.Type() == value.TypeArray || crossesArray(v.Doc(), rest))
}

func TestRandomDocumentsRoundTrip(t *testing.T) {
	for seed := range uint64(300) {
		r := rand.New(rand.NewPCG(seed, 1))
		docs := sample.Docs(r, r.IntN(120))
		check(t, open(t, docs), sample.IDs(len(docs)), docs)
	}
}

func TestAwkwardDocumentsRoundTrip(t *testing.T) {
	one := value.Int32(1)
	for name, row := range map[string]func(i int) value.Doc{
		"empty": func(int) value.Doc { return value.NewDoc() },
		"repeated names": func(i int) value.Doc {
			return value.NewDoc(value.F("a", value.Int(int64(i))), value.F("a", one), value.F("b", one), value.F("a", value.Null))
		},
		"no shared name": func(i int) value.Doc { return value.NewDoc(value.F(fmt.Sprint("f", i), one)) },
		"too many names": func(int) value.Doc {
			var b value.Builder
			for i := range 700 {
				b.Add(fmt.Sprint("f", i), one)
			}
			return b.Doc()
		},
		"deep": func(i int) value.Doc {
			return extjson.Doc(strings.Repeat(`{"a":`, 9) + fmt.Sprint(i) + strings.Repeat("}", 9))
		},
		"one of the greatest size": func(i int) value.Doc {
			if i == 7 {
				return value.NewDoc(value.F("a", value.String(strings.Repeat("x", value.MaxDocSize-13))))
			}
			return value.NewDoc(value.F("a", one))
		},
	} {
		t.Run(name, func(t *testing.T) {
			docs := make([]value.Doc, 40)
			for i := range docs {
				docs[i] = row(i)
			}
			check(t, open(t, docs), sample.IDs(len(docs)), docs)
		})
	}
}

func TestOverlayAndKeep(t *testing.T) {
	for seed := range uint64(100) {
		r := rand.New(rand.NewPCG(seed, 2))
		docs := sample.Docs(r, 100)
		stored, fresh := docs[:50], docs[50:]
		var edits []column.Edit
		var ids []uint64
		var want []value.Doc
		for id := range uint64(160) {
			var doc value.Doc
			if row, ok := slices.BinarySearch(sample.IDs(50), id); ok {
				doc = stored[row]
			}
			if r.IntN(8) == 0 {
				doc = []value.Doc{nil, fresh[r.IntN(50)]}[r.IntN(2)]
				edits = append(edits, column.Edit{ID: id, Doc: doc})
			}
			if doc != nil {
				ids, want = append(ids, id), append(want, doc)
			}
		}
		b, err := column.Overlay(open(t, stored), edits)
		if err != nil {
			t.Fatal(err)
		}
		check(t, b, ids, want)
		check(t, b.Keep([]int32{1, 9}), []uint64{ids[1], ids[9]}, []value.Doc{want[1], want[9]})
		check(t, b.Keep(nil), nil, nil)
	}
}

func TestWithoutHidesPathsFromEveryReader(t *testing.T) {
	doc := extjson.Doc(`{"a":1,"b":{"a":2,"b":3},"c":[{"a":4,"b":5},[{"a":6}],7],"d":{"a":8}}`)
	want := extjson.Doc(`{"b":{"b":3},"c":[{"b":5},[{}],7]}`)
	docs := slices.Repeat([]value.Doc{doc}, 10)
	for _, b := range []*column.Batch{open(t, docs), column.FromDocs(sample.IDs(10), docs)} {
		check(t, b.Without([]string{"a", "b.a", "d"}).Without([]string{"c.a", "d.a"}), sample.IDs(10), slices.Repeat([]value.Doc{want}, 10))
		check(t, b, sample.IDs(10), docs)
	}
}

func TestSummaryBoundsClusteredFields(t *testing.T) {
	var docs []value.Doc
	for i := range 100 {
		docs = append(docs, extjson.Doc(fmt.Sprintf(`{"rising":{"n":%d},"spread":%d,"list":[%d]}`, 10+i, i%3, i)))
	}
	_, summary := column.Encode(sample.IDs(100), docs)
	if low, high, ok := column.Bounds(summary, "rising.n"); !ok || low != value.Int32(10) || high != value.Int32(109) {
		t.Errorf("bounds are %v to %v (%t), want 10 to 109", low, high, ok)
	}
	for _, path := range []string{"spread", "list", "rising", "absent"} {
		if _, _, ok := column.Bounds(summary, path); ok {
			t.Errorf("%s has bounds", path)
		}
	}
}

func TestFit(t *testing.T) {
	small, large := extjson.Doc(`{"a":1}`), value.NewDoc(value.F("a", value.String(strings.Repeat("x", 1<<20))))
	for _, c := range []struct {
		docs []value.Doc
		want int
	}{
		{[]value.Doc{small, small}, 2},
		{[]value.Doc{large, small}, 1},
		{[]value.Doc{small, large}, 1},
		{slices.Repeat([]value.Doc{small}, 5000), 2048},
	} {
		if got := column.Fit(c.docs); got != c.want {
			t.Errorf("%d of %d documents fit, want %d", got, len(c.docs), c.want)
		}
	}
}

// FuzzOpen replaces one section of a leaf. Reading must then fail, or give every row.
func FuzzOpen(f *testing.F) {
	sections, _ := column.Encode(sample.IDs(60), sample.Docs(rand.New(rand.NewPCG(3, 3)), 60))
	for i, section := range sections {
		f.Add(uint8(i), section)
		f.Add(uint8(i), section[:len(section)/2])
	}
	f.Fuzz(func(t *testing.T, i uint8, section []byte) {
		damaged := slices.Clone(sections)
		damaged[int(i)%len(damaged)] = section
		b, err := column.Open(sample.Sections(damaged))
		if err != nil {
			return
		}
		for row := range min(b.Len(), 100) {
			if doc, err := b.Doc(row); err == nil && value.EncodedLength(value.TypeDoc, doc) != len(doc) {
				t.Fatalf("row %d does not have the length that it states", row)
			}
		}
	})
}

func BenchmarkEncode(b *testing.B) {
	docs := sample.Sales(4096)
	docs = docs[:column.Fit(docs)]
	ids := sample.IDs(len(docs))
	for b.Loop() {
		column.Encode(ids, docs)
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*len(docs)), "ns/row")
}

func BenchmarkPointRead(b *testing.B) {
	sections, _ := column.Encode(sample.IDs(1000), sample.Sales(1000))
	for b.Loop() {
		batch, err := column.Open(sample.Sections(sections))
		if err != nil {
			b.Fatal(err)
		}
		row, _ := batch.Find(900)
		if _, err := batch.Doc(row); err != nil {
			b.Fatal(err)
		}
	}
}
