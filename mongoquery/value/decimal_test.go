package value_test

import (
	"testing"

	"github.com/cockroachdb/apd/v3"
	"go.mongodb.org/mongo-driver/v2/bson"
	"pgregory.net/rapid"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/testsupport/property"
	"example.com/qshield/mongoquery/value"
)

func TestDecimalsAgreeWithTheDriver(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		for range 20 {
			d := value.RoundDecimal(anyDecimal(t).Big())
			if again := value.RoundDecimal(value.Decimal(d).Decimal().Big()); again != d {
				t.Fatalf("%v came back as %v", d, again)
			}
			if want := bson.NewDecimal128(d.High, d.Low).String(); d.String() != want {
				t.Fatalf("printed %s, the driver %s", d, want)
			}
		}
	})
}

func TestRoundDecimal(t *testing.T) {
	for text, want := range map[string]string{
		"1.0000000000000000000000000000000005":  "1.000000000000000000000000000000000",
		"1.0000000000000000000000000000000015":  "1.000000000000000000000000000000002",
		"1.00000000000000000000000000000000051": "1.000000000000000000000000000000001",
		"9.9999999999999999999999999999999999":  "10.00000000000000000000000000000000",
		"1E+6112":                               "1.0E+6112",
		"-1E+6145":                              "-Infinity",
		"0E+9000":                               "0E+6111",
		"15E-6177":                              "2E-6176",
		"-5E-6177":                              "-0E-6176",
		"0E-7":                                  "0E-7",
	} {
		x, _, err := apd.NewFromString(text)
		if got := value.RoundDecimal(x).String(); err != nil || got != want {
			t.Errorf("%s rounds to %s (%v), want %s", text, got, err, want)
		}
	}
}

func TestWhole(t *testing.T) {
	for text, want := range map[string]int64{
		`-3`: -3, `2.0`: 2, `-9223372036854775808.0`: -1 << 63,
		`{"$numberDecimal":"1.20E+2"}`: 120, `{"$numberDecimal":"-0E+6000"}`: 0, `{"$numberDecimal":"-9223372036854775808"}`: -1 << 63,
	} {
		if got, ok := extjson.Value(text).Whole(); !ok || got != want {
			t.Errorf("%s gives %d, %t", text, got, ok)
		}
	}
	for _, text := range []string{
		`"1"`, `true`, `0.5`, `9223372036854775808.0`, `{"$numberDouble":"NaN"}`, `{"$numberDecimal":"1E-6000"}`,
		`{"$numberDecimal":"9223372036854775808"}`, `{"$numberDecimal":"Infinity"}`, `{"$numberDecimal":"NaN"}`,
	} {
		if got, ok := extjson.Value(text).Whole(); ok {
			t.Errorf("%s gives %d", text, got)
		}
	}
}
