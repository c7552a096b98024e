package value_test

import (
	"bytes"
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

const everyType = `{"double":1.5,"string":"s","doc":{"a":[1,null]},"binary":{"$binary":{"base64":"AQI=","subType":"00"}},
	"undefined":{"$undefined":true},"id":{"$oid":"000000000000000000000001"},"bool":true,"date":{"$date":{"$numberLong":"1"}},
	"regex":{"$regularExpression":{"pattern":"a","options":"i"}},"code":{"$code":"f"},"symbol":{"$symbol":"y"},
	"pointer":{"$dbPointer":{"$ref":"c","$id":{"$oid":"000000000000000000000001"}}},"scoped":{"$code":"f","$scope":{"x":1}},
	"timestamp":{"$timestamp":{"t":1,"i":2}},"long":{"$numberLong":"1"},"decimal":{"$numberDecimal":"1.5"},
	"min":{"$minKey":1},"max":{"$maxKey":1}}`

// checkReadable checks that whatever Validate accepts can be read, and encodes to the same bytes.
func checkReadable(t *testing.T, b []byte) {
	if value.Validate(b) != nil {
		return
	}
	doc := value.Doc(b)
	var rebuilt value.Builder
	for name, v := range doc.All() {
		rebuilt.Add(name, v)
	}
	if again := rebuilt.Doc(); !bytes.Equal(again, b) || value.Compare(again.Value(), doc.Value(), nil) != 0 {
		t.Errorf("%x came back as %x", b, []byte(again))
	}
	if len(value.AppendKey(nil, doc.Value(), nil)) == 0 || doc.String() == "" {
		t.Errorf("%x has no key or no text", b)
	}
}

func FuzzValidate(f *testing.F) {
	for name, v := range extjson.Doc(everyType).All() {
		f.Add([]byte(value.NewDoc(value.F(name, v))))
	}
	f.Fuzz(checkReadable)
}

func TestDamagedDocumentsAreRefusedOrReadable(t *testing.T) {
	doc := extjson.Doc(everyType)
	for i := range doc {
		if value.Validate(doc[:i]) == nil {
			t.Errorf("the first %d bytes pass", i)
		}
		for _, b := range []byte{0, 1, 2, 4, 0x0F, 0x7F, 0x80, 0xFF, doc[i] - 1, doc[i] + 1} {
			damaged := bytes.Clone(doc)
			damaged[i] = b
			checkReadable(t, damaged)
		}
	}
}

func TestValidateNamesTheFault(t *testing.T) {
	for cause, text := range map[string]string{
		"a document's length does not match its bytes": "\x06\x00\x00\x00\x00",
		"unknown type byte":                            "\x08\x00\x00\x00\x20a\x00\x00",
		"a field name has no end":                      "\x07\x00\x00\x00\x0Aa\x00",
		"a value runs past the end of its document":    "\x09\x00\x00\x00\x10a\x00\x01\x00",
		"a boolean is neither 0 nor 1":                 "\x09\x00\x00\x00\x08a\x00\x02\x00",
		"a string has no terminator":                   "\x0D\x00\x00\x00\x02a\x00\x01\x00\x00\x00x\x00",
	} {
		if err := value.Validate([]byte(text)); errcode.Of(err) != errcode.InvalidBSON || err.Error() != "invalid BSON: "+cause {
			t.Errorf("got %v, want %s", err, cause)
		}
	}
}

func TestValidateLimitsDepth(t *testing.T) {
	doc := value.NewDoc()
	for range value.MaxDepth {
		doc = value.NewDoc(value.F("a", doc.Value()))
	}
	if err := value.Validate(doc); err != nil {
		t.Errorf("at the limit: %v", err)
	}
	if err := value.Validate(value.NewDoc(value.F("a", doc.Value()))); errcode.Of(err) != errcode.Overflow {
		t.Errorf("past the limit: %v", err)
	}
}
