package extjson_test

import (
	"errors"
	"strings"
	"testing"

	"example.com/qshield/internal/extjson"
)

const someID = `"65a1b2c3d4e5f60718293a4b"`

// shellSpellings gives the Extended JSON of what the shells print.
var shellSpellings = map[string]string{
	`ObjectId(` + someID + `)`:                `{"$oid":` + someID + `}`,
	`ISODate("2024-02-01T10:00:00.000+0100")`: `{"$date":"2024-02-01T09:00:00Z"}`,
	`ISODate('2024-02-01T10:00:00')`:          `{"$date":"2024-02-01T10:00:00Z"}`,
	`new Date( 1000 )`:                        `{"$date":1000}`,
	`[NumberInt(5), Int32("-5"), NumberLong(5), Long('9223372036854775807'), Double(2)]`: `[5,-5,{"$numberLong":"5"},9223372036854775807,2.0]`,
	`[NumberDecimal("1.10"), Decimal128('1E+3')]`:                                        `[{"$numberDecimal":"1.10"},{"$numberDecimal":"1E+3"}]`,
	`[Timestamp(7, 1), Timestamp({ t: 7, i: 2 })]`:                                       `[{"$timestamp":{"t":7,"i":1}},{"$timestamp":{"t":7,"i":2}}]`,
	`[BinData(128, "AQID"), HexData(0, "010203"), Binary.createFromBase64('AQID')]`:      `[{"$binary":"AQID","$type":"80"},{"$binary":"AQID","$type":"0"},{"$binary":"AQID","$type":"0"}]`,
	`UUID("00112233-4455-6677-8899-aabbccddeeff")`:                                       `{"$uuid":"00112233-4455-6677-8899-aabbccddeeff"}`,
	`[/a\/[/]"/mi, RegExp("b")]`:                                                         `[{"$regularExpression":{"pattern":"a\\/[/]\"","options":"im"}},{"$regularExpression":{"pattern":"b","options":""}}]`,
	`[DBRef("c", 1), DBRef('c', 1, 'd'), Code('f()', {x: 1})]`:                           `[{"$ref":"c","$id":1},{"$ref":"c","$id":1,"$db":"d"},{"$code":"f()","$scope":{"x":1}}]`,
	`[MinKey, MaxKey(), undefined, null,]`:                                               `[{"$minKey":1},{"$maxKey":1},{"$undefined":true},null]`,
	"{ größe: 'it\\'s \"\\x07', /* } */ 'b c': // }\n `'\"` }":                           `{"größe":"it's \"\u0007","b c":"'\""}`,
	"'one\\n' +\n  'two'":                                                                `"one\ntwo"`,
}

func TestShellNotation(t *testing.T) {
	for written, want := range shellSpellings {
		if got, err := parse(written); err != nil || got.Get("v") != extjson.Value(want) {
			t.Errorf("%s: got %v: %v", written, got, err)
		}
		whole := `{"v":` + written + `}`
		if _, err := extjson.Parse(whole); err == nil {
			t.Errorf("%s passes for JSON", written)
		}
		for n := range len(whole) {
			if _, _, err := (&extjson.Parser{Lenient: true}).Parse([]byte(whole[:n])); !errors.Is(err, extjson.ErrShort) {
				t.Errorf("%s: %v", whole[:n], err)
			}
		}
	}
}

func TestShellNotationMakesNothingUp(t *testing.T) {
	for written, want := range map[string]string{
		`ObjectId()`: "invalid ObjectId", `new Date()`: "invalid Date", `new Date(2024, 1, 1)`: "invalid Date", `NumberInt(1.5)`: "invalid NumberInt",
		`NumberInt(2147483648)`: "invalid NumberInt", `BinData(256, "")`: "invalid BinData", `/a/q`: "regular expression", `1 + 1`: "a comma",
		`Math.random()`: "a value", `[Object]`: "a value", `[1, ... 5 more items]`: "a value", strings.Repeat("Long(", 1000): "nested",
	} {
		if _, err := parse(written); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40s: want %q, got %v", written, want, err)
		}
	}
}
