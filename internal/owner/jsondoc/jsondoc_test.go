package jsondoc_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/owner/jsondoc"
	"example.com/qshield/internal/owner/record"
	"example.com/qshield/internal/owner/text"
	"example.com/qshield/mongoquery/value"
)

// spellings has every type, in the ways that it is written.
var spellings = []string{
	`0`, `-0`, `2147483647`, `2147483648`, `-9223372036854775808`, `1.0`, `-0.0`, `1e3`, `5e-324`, `1.7976931348623157E+308`,
	`true`, `false`, `null`, `""`, `"a\"\\\/\b\f\n\r\t\u0000\u00e9\ud83d\ude00 é"`, `[]`, `{}`, ` [ 1 , [ { "a" : { } } ] ] `,
	`{"$numberInt":"-5"}`, `{"$numberLong":"5"}`, `{"$numberDouble":"NaN"}`, `{"$numberDouble":"-Infinity"}`,
	`{"$numberDecimal":"1.10"}`, `{"$numberDecimal":"-0E-6176"}`, `{"$numberDecimal":"9.999999999999999999999999999999999E+6144"}`,
	`{"$numberDecimal":"NaN"}`, `{"$numberDecimal":"-Infinity"}`, `{"$oid":"0123456789abcdefABCDEF01"}`,
	`{"$date":"2024-02-29T12:00:00.123+01:00"}`, `{"$date":{"$numberLong":"-9223372036854775808"}}`, `{"$date":1700000000000}`,
	`{"$date":{"$numberLong":"9223372036854775807"}}`, `{"$date":"1970-01-01T00:00:00+0100"}`,
	`{"$binary":{"base64":"AQID","subType":"80"}}`, `{"$binary":{"subType":"02","base64":"AQID"}}`, `{"$binary":"AQID","$type":"00"}`,
	`{"$uuid":"00112233-4455-6677-8899-aabbccddeeff"}`, `{"$regularExpression":{"pattern":"^a\\.\"","options":"im"}}`,
	`{"$timestamp":{"t":4294967295,"i":1}}`, `{"$code":"f()"}`, `{"$code":"f()","$scope":{"x":1}}`, `{"$symbol":"s"}`,
	`{"$dbPointer":{"$ref":"c","$id":{"$oid":"0123456789abcdef01234567"}}}`, `{"$minKey":1}`, `{"$maxKey":1}`, `{"$undefined":true}`,
	`{"$ref":"c","$id":1}`, `{"$gt":1}`, `{"a":1,"a":2,"":3}`,
}

func parse(written string) (value.Doc, error) {
	doc, _, err := new(jsondoc.Parser).Parse([]byte(`{"v":` + written + `}`))
	return doc, err
}

func TestAgreesWithTheDriverBothWays(t *testing.T) {
	for _, written := range spellings {
		want := extjson.Doc(`{"v":` + written + `}`)
		if got, err := parse(written); err != nil || !bytes.Equal(got, want) {
			t.Errorf("%s: got %v, want %v: %v", written, got, want, err)
		}
		for _, form := range []jsondoc.Form{jsondoc.Relaxed, jsondoc.Canonical} {
			formatted := string(form.Append(nil, want.Value()))
			if back, err := extjson.Parse(formatted); err != nil || !bytes.Equal(back, want) {
				t.Errorf("%s is written as %s: %v", written, formatted, err)
			}
		}
	}
}

func TestWhatScriptsWrite(t *testing.T) {
	for written, want := range map[string]string{
		`12345678901234567890`:          `"12345678901234567890"`,
		`100000000000000000000`:         `1e20`,
		`-Infinity`:                     `{"$numberDouble":"-Infinity"}`,
		`{"$regex":"a","$options":"i"}`: `{"$regularExpression":{"pattern":"a","options":"i"}}`,
	} {
		if got, err := parse(written); err != nil || got.Get("v") != extjson.Value(want) {
			t.Errorf("%s: got %v: %v", written, got, err)
		}
	}
}

func TestMistakesAreNamed(t *testing.T) {
	for written, want := range map[string]string{
		`007`: "starts with a zero", `1.`: "a digit", `1e999`: "out of a double's range", `[1,]`: "trailing comma", `'a'`: "a value",
		`"\x"`: "valid escape", `"\ud83d"`: "surrogate", "\"\xff\"": "UTF-8", `{"\u0000":1}`: "NUL", `{a:1}`: "double quotes",
		`{"$numberInt":"2147483648"}`: "$numberInt", `{"$numberDecimal":"1.00000000000000000000000000000000001"}`: "$numberDecimal",
		`{"$oid":"0123456789abcdef01234567","x":1}`: "$oid", `{"$date":"yesterday"}`: "$date", `{"$timestamp":{"t":-1,"i":0}}`: "$timestamp",
		strings.Repeat("[", 1000): "nested",
	} {
		if _, err := parse(written); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40s: want %q, got %v", written, want, err)
		}
	}
}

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
		"":                                   "",
		"{}\r\n\r\n{}\r{}{}\n":               "1 3 4 4",
		"[\n{},\n5,\n{}\n]\n[{}]":            "2 3! 4 6",
		"{\n\"a\": 1\n}\n{\n}":               "1 4",
		"{\"a\":\n{\"a\":2}\n{}":             "1! 2 3",
		"{}\nnonsense\n[1]\n{\"a\":\"cut":    "1 2! 3! 4!",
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

func TestEveryPrefixIsShort(t *testing.T) {
	for _, written := range spellings {
		whole := `{"v":` + written + `}`
		for n := range len(whole) {
			if _, _, err := new(jsondoc.Parser).Parse([]byte(whole[:n])); !errors.Is(err, jsondoc.ErrShort) {
				t.Errorf("%s: %v", whole[:n], err)
			}
		}
	}
}

func FuzzJSON(f *testing.F) {
	for _, written := range spellings {
		f.Add(`{"v":` + written + "}\n{")
	}
	f.Fuzz(func(t *testing.T, written string) {
		_, n, err := new(jsondoc.Parser).Parse([]byte(written))
		if lenient := strings.Contains(written, "NaN") || strings.Contains(written, "Infinity"); err == nil && !lenient && !json.Valid([]byte(written[:n])) {
			t.Fatal("accepted what is not JSON")
		}
		_ = record.Each(newReader(written), func(rec record.Record) error {
			if rec.Fault != nil {
				return nil
			}
			if err := value.Validate(rec.Doc); err != nil {
				t.Fatal(err)
			}
			formatted := jsondoc.Relaxed.Append(nil, rec.Doc.Value())
			back, _, err := new(jsondoc.Parser).Parse(formatted)
			if rec.Doc.Depth() < value.MaxStoredDepth && (err != nil || !bytes.Equal(back, rec.Doc)) {
				t.Fatalf("%s comes back as %v: %v", formatted, back, err)
			}
			return nil
		})
	})
}

func BenchmarkParse(b *testing.B) {
	const line = `{"year":2013,"month":1,"dep_delay":-4.5,"carrier":"UA","tailnum":"N14228","at":{"$date":"2013-01-01T10:00:00Z"},"legs":[1,2]}`
	b.Run("jsondoc", func(b *testing.B) {
		var parser jsondoc.Parser
		for written := []byte(line); b.Loop(); {
			if _, _, err := parser.Parse(written); err != nil {
				b.Fatal(err)
			}
		}
	})
	b.Run("driver", func(b *testing.B) {
		for b.Loop() {
			var raw bson.Raw
			if err := bson.UnmarshalExtJSON([]byte(line), false, &raw); err != nil {
				b.Fatal(err)
			}
		}
	})
}

func TestADateMayHaveASpaceForItsT(t *testing.T) {
	doc, _, err := new(jsondoc.Parser).Parse([]byte(`{"at":{"$date":"1970-01-02 00:00:01Z"}}`))
	if err != nil || doc.Get("at") != value.Date(86_401_000) {
		t.Errorf("got %v and %v", doc, err)
	}
}
