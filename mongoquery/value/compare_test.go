package value_test

import (
	"bytes"
	"cmp"
	"testing"

	"pgregory.net/rapid"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/testsupport/property"
	"example.com/qshield/mongoquery/value"
)

func TestOrder(t *testing.T) {
	ascending := [][]string{ // the values on one line are equal
		{`{"$minKey":1}`},
		{`{"$undefined":true}`},
		{`null`},
		{`{"$numberDouble":"NaN"}`, `{"$numberDecimal":"NaN"}`},
		{`{"$numberDouble":"-Infinity"}`, `{"$numberDecimal":"-Infinity"}`},
		{`{"$numberDecimal":"-1E+400"}`},
		{`{"$numberLong":"-9223372036854775808"}`, `-9223372036854775808.0`},
		{`{"$numberDecimal":"-1E-400"}`},
		{`0`, `-0.0`, `{"$numberDecimal":"-0E+10"}`},
		{`{"$numberDecimal":"0.1"}`},
		{`0.1`},
		{`1`, `1.0`, `{"$numberLong":"1"}`, `{"$numberDecimal":"1.000"}`},
		{`9007199254740992.0`},
		{`9007199254740993`, `{"$numberDecimal":"9007199254740993"}`},
		{`9223372036854775807`},
		{`9223372036854775808.0`},
		{`""`}, {`"a"`, `{"$symbol":"a"}`}, {`"a\u0000"`}, {`"b"`},
		{`{}`}, {`{"b":1}`}, {`{"b":1,"a":1}`}, {`{"a":"text"}`},
		{`[]`}, {`[1]`, `[1.0]`}, {`[1,0]`}, {`[2]`},
		{`{"$binary":{"base64":"/w==","subType":"05"}}`}, {`{"$binary":{"base64":"AAA=","subType":"00"}}`},
		{`{"$oid":"000000000000000000000001"}`},
		{`false`}, {`true`},
		{`{"$date":{"$numberLong":"-1"}}`}, {`{"$date":{"$numberLong":"0"}}`},
		{`{"$timestamp":{"t":1,"i":9}}`}, {`{"$timestamp":{"t":4000000000,"i":0}}`},
		{`{"$regularExpression":{"pattern":"a","options":"i"}}`}, {`{"$regularExpression":{"pattern":"ab","options":""}}`},
		{`{"$code":"z"}`}, {`{"$code":"a","$scope":{}}`},
		{`{"$maxKey":1}`},
	}
	for i, lineA := range ascending {
		for j, lineB := range ascending {
			for _, a := range lineA {
				for _, b := range lineB {
					if got := value.Compare(extjson.Value(a), extjson.Value(b), nil); got != cmp.Compare(i, j) {
						t.Errorf("Compare(%s, %s) = %d", a, b, got)
					}
				}
			}
		}
	}
}

func TestKeysOrderAsValues(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		collator := rapid.SampledFrom([]value.Collator{nil, caseless{}}).Draw(t, "collator")
		kind := anyKind(t, 2)
		values := []value.Value{anyValue(t, 2), value.Missing}
		for range 12 {
			values = append(values, valueOfKind(t, kind, 2), anyNumber(t))
		}
		keys := make([][]byte, len(values))
		for i, v := range values {
			keys[i] = value.AppendKey(nil, v, collator)
		}
		for i, a := range values {
			for j, b := range values {
				want := value.Compare(a, b, collator)
				if got := bytes.Compare(keys[i], keys[j]); got != want {
					t.Fatalf("%v and %v compare as %d, their keys as %d", a, b, want, got)
				}
				if want != 0 && bytes.HasPrefix(keys[i], keys[j]) {
					t.Fatalf("the key of %v starts with the key of %v", a, b)
				}
			}
		}
	})
}

func TestFlippedKeysOrderInReverse(t *testing.T) {
	low, high := value.AppendKey(nil, value.String("a"), nil), value.AppendKey(nil, value.String("ab"), nil)
	value.FlipKey(low)
	value.FlipKey(high)
	if bytes.Compare(low, high) <= 0 {
		t.Errorf("%x is not above %x", low, high)
	}
}
