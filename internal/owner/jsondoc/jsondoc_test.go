package jsondoc_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"example.com/qshield/internal/owner/jsondoc"
	"example.com/qshield/internal/owner/record"
	"example.com/qshield/internal/owner/text"
	"example.com/qshield/mongoquery/value"
)

func newReader(written string) *jsondoc.Reader {
	return jsondoc.NewReader(text.NewWindow(strings.NewReader(written)), false)
}

// outline gives each record's line, with ! for a bad one, and the line of a refusal after "refused".
func outline(written string) string {
	var parts []string
	err := record.Each(newReader(written), func(rec record.Record) error {
		if parts = append(parts, fmt.Sprint(rec.Line)); rec.Fault != nil {
			parts[len(parts)-1] += "!"
		}
		return nil
	})
	if refusal, ok := errors.AsType[*record.Error](err); ok {
		parts = append(parts, fmt.Sprint("refused ", refusal.Line))
	}
	return strings.Join(parts, " ")
}

func TestLayouts(t *testing.T) {
	for written, want := range map[string]string{
		"":                                "",
		"{}\r\n\r\n{}\r{}{}\n":            "1 3 4 4",
		"[\n{},\n5,\n{}\n]\n[{}]":         "2 3! 4 6",
		"{\n\"a\": 1\n}\n{\n}":            "1 4",
		"{\"a\":\n{\"a\":2}\n{}":          "1! 2 3",
		"{}\nnonsense\n[1]\n{\"a\":\"cut": "1 2! 3! 4!",
		"/* 1 */\n{\na: 1\n}\n/* {}\n*/ {} // {}": "2 6",
		"{}\n/* {}\n{}":                      "1 refused 2",
		"[{},\n{}":                           "1 2 refused 2",
		"[{},\n{\"a\":\nx}]":                 "1 refused 3",
		"{\n\"a\": x,\n\"b\":\n{\"c\":1}\n}": "refused 2",
	} {
		if got := outline(written); got != want {
			t.Errorf("%q: got %q, want %q", written, got, want)
		}
		if err := newReader(written).Check(); (err != nil) != strings.Contains(want, "refused") {
			t.Errorf("%q: Check says %v", written, err)
		}
	}
}

func FuzzJSON(f *testing.F) {
	f.Add("{\"a\":[1,{\"$numberLong\":\"2\"}]}\n{")
	f.Add("[{},\n{\"a\":NaN}]")
	f.Fuzz(func(t *testing.T, written string) {
		_ = record.Each(newReader(written), func(rec record.Record) error {
			if err := value.Validate(rec.Doc); rec.Fault == nil && err != nil {
				t.Fatal(err)
			}
			return nil
		})
	})
}
