package value_test

import (
	"bytes"
	"strings"
	"testing"
	"unicode/utf8"

	"go.mongodb.org/mongo-driver/v2/bson"
	"pgregory.net/rapid"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/testsupport/property"
	"example.com/qshield/mongoquery/value"
)

func TestBuiltDocumentsReadBack(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		first, second := anyValue(t, 2), anyValue(t, 2)
		doc := value.NewDoc(value.F("a", first), value.F("gone", value.Missing), value.F("b", second))
		if err := bson.Raw(doc).Validate(); err != nil {
			t.Fatalf("the driver refuses %v: %v", doc, err)
		}
		if err := value.Validate(doc); err != nil {
			t.Fatal(err)
		}
		if doc.Len() != 2 || doc.Get("a") != first || doc.Get("b").Clone() != second || doc.Has("gone") {
			t.Fatalf("%v and %v came back as %v", first, second, doc)
		}
		if got := len(first.Append(nil)); got != first.Size() {
			t.Fatalf("%v has size %d and takes %d bytes", first, first.Size(), got)
		}
	})
}

func TestAt(t *testing.T) {
	doc := extjson.Doc(`{"a":{"b":[5,{"c":6}]},"s":"text"}`)
	for path, want := range map[string]value.Value{
		"a.b.0": value.Int32(5), "a.b.1.c": value.Int32(6), "a.b.c": value.Missing, "s.x": value.Missing, "": value.Missing,
	} {
		if got := doc.At(path); got != want {
			t.Errorf("At(%q) = %v, want %v", path, got, want)
		}
	}
	if got := doc.Depth(); got != 4 {
		t.Errorf("Depth() = %d, want 4", got)
	}
}

func TestWith(t *testing.T) {
	doc := extjson.Doc(`{"a":1,"b":2}`)
	for want, got := range map[string]value.Doc{
		`{"a":null,"b":2}`:       doc.With("a", value.Null),
		`{"a":1,"b":2,"c":null}`: doc.With("c", value.Null),
		`{"b":2}`:                doc.With("a", value.Missing),
		`{"c":null}`:             value.Doc(nil).With("c", value.Null),
	} {
		if !bytes.Equal(got, extjson.Doc(want)) {
			t.Errorf("got %v, want %s", got, want)
		}
	}
}

func TestStringCutsLongValues(t *testing.T) {
	long := value.String(strings.Repeat("é", 5000))
	if text := value.NewArray(long, long).String(); len(text) > 1010 || !utf8.ValidString(text) {
		t.Errorf("got %d bytes: %q", len(text), text)
	}
}
