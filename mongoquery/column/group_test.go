package column_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"sort"
	"strings"
	"testing"

	"example.com/qshield/mongoquery/column"
	"example.com/qshield/mongoquery/internal/batchengine/sample"
	"example.com/qshield/mongoquery/value"
)

// watched is a leaf that notes what is read of it.
type watched struct {
	column.Grouped
	groups map[int]bool
	bytes  int
}

func (w *watched) Len() int { return len(w.Sections) }

func (w *watched) Section(i int) ([]byte, error) {
	w.groups[w.Groups[i]], w.bytes = true, w.bytes+len(w.Sections[i])
	return w.Sections[i], nil
}

func (w *watched) open(t *testing.T) *column.Batch {
	t.Helper()
	w.groups, w.bytes = map[int]bool{}, 0
	b, err := column.Open(w)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

// orders returns a leaf of documents with long values at the top and inside arrays, some of them empty.
func orders() ([]value.Doc, *watched) {
	r, docs := rand.New(rand.NewPCG(4, 4)), make([]value.Doc, 150)
	text := func(most int) value.Value { return value.String(strings.Repeat(fmt.Sprint(r.Int32()), r.IntN(most))) }
	for i := range docs {
		var items value.ArrayBuilder
		for range r.IntN(5) {
			items.Add(value.NewDoc(value.F("n", value.Int(r.Int64N(9))), value.F("name", text(20))).Value())
		}
		docs[i] = value.NewDoc(value.F("total", value.Int(r.Int64N(999))), value.F("items", items.Array().Value()), value.F("note", text(60)))
	}
	return docs, &watched{Grouped: column.EncodeGrouped(sample.IDs(len(docs)), docs)}
}

func TestADocumentLiesInOneStripe(t *testing.T) {
	docs, leaf := orders()
	if len(leaf.StripeEnds) < 3 {
		t.Fatalf("the stripes end at %v", leaf.StripeEnds)
	}
	for row, want := range docs {
		doc, err := leaf.open(t).Doc(row)
		if err != nil || !bytes.Equal(doc, want) {
			t.Fatalf("row %d changed: %v", row, err)
		}
		delete(leaf.groups, 1+sort.SearchInts(leaf.StripeEnds, row+1))
		if len(leaf.groups) != 1 || leaf.bytes > 10<<10 {
			t.Fatalf("row %d takes %d bytes, from its stripe and the groups %v", row, leaf.bytes, leaf.groups)
		}
	}
}

func TestAFieldOfElementsIsReadAlone(t *testing.T) {
	docs, leaf := orders()
	elements, owners, err := leaf.open(t).Elements([]string{"items"}, nil, nil)
	if elements == nil {
		t.Fatalf("the arrays are not split: %v", err)
	}
	numbers, err := elements.Field([]string{"n"}, nil, nil)
	if err != nil || len(leaf.groups) != 1 || leaf.bytes > 2<<10 {
		t.Fatalf("read %d bytes of the groups %v: %v", leaf.bytes, leaf.groups, err)
	}
	i := 0
	for row, doc := range docs {
		for _, element := range doc.Get("items").Array().All() {
			if int(owners[i]) != row || numbers.At(i) != element.Doc().Get("n") {
				t.Fatalf("element %d is %v of row %d", i, numbers.At(i), owners[i])
			}
			i++
		}
	}
}

func TestArraysKeepTheirOwnNames(t *testing.T) {
	docs, _ := orders()
	element := value.NewDoc(value.F("n", value.Int32(1))).Value()
	docs[7] = docs[7].With("items", value.Array(value.NewDoc(value.F("1", element), value.F("x", element))).Value())
	check(t, open(t, docs), sample.IDs(len(docs)), docs)
}
