package extjson_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"strings"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"

	"example.com/qshield/internal/extjson"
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
	doc, _, err := (&extjson.Parser{Lenient: true}).Parse([]byte(`{"v":` + written + `}`))
	return doc, err
}

func byDriver(t *testing.T, written string) value.Doc {
	t.Helper()
	var raw bson.Raw
	if err := bson.UnmarshalExtJSON([]byte(written), false, &raw); err != nil {
		t.Fatalf("%s: %v", written, err)
	}
	return value.Doc(raw)
}

func TestAgreesWithTheDriverBothWays(t *testing.T) {
	for _, written := range spellings {
		want := byDriver(t, `{"v":`+written+`}`)
		if got, err := parse(written); err != nil || !bytes.Equal(got, want) {
			t.Errorf("%s: got %v, want %v: %v", written, got, want, err)
		}
		for _, form := range []extjson.Form{extjson.Relaxed, extjson.Canonical} {
			formatted := string(form.Append(nil, want.Value()))
			if !bytes.Equal(byDriver(t, formatted), want) {
				t.Errorf("%s is written as %s", written, formatted)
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
		`007`: "starts with a zero", `1.`: "a digit", `1e999`: "out of a double's range", `[,]`: "a value", `True`: "a value",
		`"\q"`: "valid escape", `"\ud83d"`: "surrogate", "\"\xff\"": "UTF-8", `{"\u0000":1}`: "NUL", `{:1}`: "double quotes",
		`{"$numberInt":"2147483648"}`: "$numberInt", `{"$numberDecimal":"1.00000000000000000000000000000000001"}`: "$numberDecimal",
		`{"$oid":"0123456789abcdef01234567","x":1}`: "$oid", `{"$date":"yesterday"}`: "$date", `{"$timestamp":{"t":-1,"i":0}}`: "$timestamp",
		strings.Repeat("[", 1000): "nested",
	} {
		if _, err := parse(written); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40s: want %q, got %v", written, want, err)
		}
	}
}

func TestEveryPrefixIsShort(t *testing.T) {
	for _, written := range spellings {
		whole := `{"v":` + written + `}`
		for n := range len(whole) {
			if _, _, err := (&extjson.Parser{Lenient: true}).Parse([]byte(whole[:n])); !errors.Is(err, extjson.ErrShort) {
				t.Errorf("%s: %v", whole[:n], err)
			}
		}
	}
}

func BenchmarkParse(b *testing.B) {
	const line = `{"year":2013,"month":1,"dep_delay":-4.5,"carrier":"UA","tailnum":"N14228","at":{"$date":"2013-01-01T10:00:00Z"},"legs":[1,2]}`
	b.Run("extjson", func(b *testing.B) {
		var parser extjson.Parser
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
	doc, _, err := (&extjson.Parser{Lenient: true}).Parse([]byte(`{"at":{"$date":"1970-01-02 00:00:01Z"}}`))
	if err != nil || doc.Get("at") != value.Date(86_401_000) {
		t.Errorf("got %v and %v", doc, err)
	}
}

func TestAQueryOperatorStaysOne(t *testing.T) {
	const filter = `{"name":{"$regex":"$$param.p","$options":"i"},"n":{"$type":"int"}}`
	if got := extjson.Format(extjson.Doc(filter)); got != filter {
		t.Errorf("got %s", got)
	}
}

func TestStrictTextIsNeverRepaired(t *testing.T) {
	for written, want := range map[string]string{
		"{\"a\":\"Z\xfcrich\"}": "UTF-8", "{\"Gr\xf6\xdfe\":1}": "UTF-8", `{"a":"\ud800"}`: "surrogate", `{"\udc00x":1}`: "surrogate",
		`{"a":1,"a":2}`: `"a" twice`, `{"$or":[{"a":{"$gt":1,"\u0024gt":2}}]}`: `"$gt" twice`, "{\"a\":\"\ufffd\"}": "U+FFFD",
		"\ufeff{}": "byte-order mark", `{} {"a":1}`: "after the end", `{"a":NaN}`: "a value", ``: "not JSON", `[]`: "JSON object", `{"a":1,}`: "trailing comma",
	} {
		if _, err := extjson.ParseStrict(written); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: want %q, got %v", written, want, err)
		}
	}
	if doc, err := extjson.ParseStrict(`{"a":"\ufffd","b":[{"a":1},{"a":1}]}`); err != nil || doc.Get("a").Str() != "\ufffd" {
		t.Errorf("got %v: %v", doc, err)
	}
}

func FuzzParse(f *testing.F) {
	for _, written := range spellings {
		f.Add(`{"v":` + written + "}")
	}
	for written := range shellSpellings {
		f.Add(`{v:` + written + "}")
	}
	f.Fuzz(func(t *testing.T, written string) {
		if _, err := extjson.Parse(written); err == nil && !json.Valid([]byte(written)) {
			t.Fatal("accepted what is not JSON")
		}
		parser := extjson.Parser{Lenient: true}
		doc, _, err := parser.Parse([]byte(written))
		if err != nil {
			return
		}
		if err := value.Validate(doc); err != nil {
			t.Fatal(err)
		}
		formatted := extjson.Relaxed.Append(nil, doc.Value())
		back, _, err := (&extjson.Parser{Lenient: true}).Parse(formatted)
		if doc.Depth() < value.MaxStoredDepth && (err != nil || !bytes.Equal(back, doc)) {
			t.Fatalf("%s comes back as %v: %v", formatted, back, err)
		}
	})
}
