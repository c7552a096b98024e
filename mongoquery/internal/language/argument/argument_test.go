package argument_test

import (
	"math"
	"testing"
	"time"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/argument"
)

const lsid = `"lsid": {"id": {"$uuid": "00000000-0000-0000-0000-000000000007"}}`

var spec = argument.Spec{
	argument.Required("key", argument.String),
	argument.Optional("flag", argument.Flag),
	argument.Optional("strict", argument.Bool).Strict(),
	argument.Optional("skip", argument.Count),
	argument.Optional("mode", argument.OneOf("on", "off")),
	argument.Optional("list", argument.ArrayOf(argument.Nested(argument.Required("id", argument.UUID)))).Strict(),
}

func TestCommand(t *testing.T) {
	for fields, want := range map[string]errcode.Code{
		`"flag": 0.5, "skip": -0.5, "mode": "on", "list": [null]`: 0,
		`"flag": null, "comment": [1]`:                            0,

		`"key": "again"`:      40413,
		`"$db": "again"`:      40413,
		`"probe": 2`:          40413,
		`"Flag": true`:        40415,
		`"flag": "yes"`:       errcode.TypeMismatch,
		`"strict": null`:      errcode.TypeMismatch,
		`"skip": -1`:          51024,
		`"mode": "On"`:        errcode.BadValue,
		`"list": null`:        10065,
		`"list": [{}]`:        40414,
		`"list": [{"id": 1}]`: errcode.TypeMismatch,
		`"list": [{"id": {"$binary": {"base64": "AA==", "subType": "04"}}}]`: errcode.InvalidUUID,

		`"maxTimeMS": 1.5`:        errcode.BadValue,
		`"maxTimeMS": 2147483648`: errcode.BadValue,
		`"apiVersion": "2"`:       errcode.APIVersionError,
		`"apiStrict": true`:       4886600,

		`"readConcern": {"level": "eventual"}`:                               errcode.FailedToParse,
		`"readConcern": {"other": 1}`:                                        errcode.InvalidOptions,
		`"readConcern": {"atClusterTime": {"$timestamp": {"t": 1, "i": 1}}}`: errcode.InvalidOptions,
		`"writeConcern": {"w": {"east": 1}, "wtimeout": "any"}`:              0,
		`"writeConcern": {"w": 2}`:                                           errcode.BadValue,
		`"writeConcern": {"w": 51}`:                                          errcode.FailedToParse,
		`"writeConcern": {"w": {}}`:                                          errcode.FailedToParse,
		`"writeConcern": {"j": true, "fsync": true}`:                         errcode.FailedToParse,

		`"lsid": {}`:                                  40414,
		`"txnNumber": {"$numberLong": "1"}`:           errcode.InvalidOptions,
		lsid + `, "txnNumber": {"$numberLong": "-1"}`: errcode.InvalidOptions,
		lsid + `, "autocommit": false`:                errcode.InvalidOptions,
		lsid + `, "startTransaction": true`:           errcode.InvalidOptions,
	} {
		_, err := spec.Command(extjson.Doc(`{"probe": 1, "$db": "d", "key": "k", `+fields+`}`), false)
		if got := errcode.Of(err); got != want {
			t.Errorf("%s: got code %d (%v), want %d", fields, got, err, want)
		}
	}
}

func TestGenericArgumentsAreRead(t *testing.T) {
	got, err := argument.Spec{}.Command(extjson.Doc(`{"probe": 1, "unknown": 1, "$db": "d", `+lsid+`,
		"txnNumber": {"$numberLong": "3"}, "autocommit": false, "maxTimeMS": 20.0,
		"readConcern": {"level": "majority"}, "writeConcern": {"w": 0}}`), true)
	want := argument.Generic{
		DB: "d", MaxTime: 20 * time.Millisecond, Session: [16]byte{15: 7}, InSession: true,
		TxnNumber: 3, Numbered: true, InTransaction: true,
		ReadConcern:  argument.ReadConcern{Given: true, Level: argument.Majority},
		WriteConcern: argument.WriteConcern{Given: true, Unacknowledged: true},
	}
	if err != nil || got != want {
		t.Errorf("got %+v, %v\nwant %+v", got, err, want)
	}
}

func TestInt(t *testing.T) {
	for text, want := range map[string]int64{
		`1.9`: 1, `-1.9`: -1, `1e300`: math.MaxInt64, `{"$numberDouble": "NaN"}`: 0, `"7"`: 0,
		`{"$numberDecimal": "1.5"}`: 2, `{"$numberDecimal": "2.5"}`: 2, `{"$numberDecimal": "-0.51"}`: -1,
		`{"$numberDecimal": "1E-6176"}`: 0, `{"$numberDecimal": "-Infinity"}`: math.MinInt64,
	} {
		if got := argument.Int(extjson.Value(text)); got != want {
			t.Errorf("Int(%s) = %d, want %d", text, got, want)
		}
	}
}

func TestSplitNamespace(t *testing.T) {
	if db, collection, err := argument.SplitNamespace("a.b.c"); db != "a" || collection != "b.c" || err != nil {
		t.Errorf("got %q, %q, %v", db, collection, err)
	}
	for _, bad := range []string{"", "a", "a.", ".b", "a..b", "a b.c", "a.b\x00"} {
		if _, _, err := argument.SplitNamespace(bad); errcode.Of(err) != errcode.InvalidNamespace {
			t.Errorf("%q: got %v", bad, err)
		}
	}
}
