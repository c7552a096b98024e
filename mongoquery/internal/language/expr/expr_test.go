package expr_test

import (
	"errors"
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/testsupport/property"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/value"
)

func TestDependencies(t *testing.T) {
	s := expr.NewScope(&expr.Context{})
	outer := s.Define("outer")
	for text, want := range map[string]expr.Needs{
		`{"$concat": ["a", "b"]}`:                           {},
		`["$a.b", {"x": "$$ROOT.c"}, "$a.b"]`:               {Paths: []string{"a.b", "c"}},
		`{"$bsonSize": "$$CURRENT"}`:                        {Whole: true},
		`{"$map": {"input": "$$outer.a", "in": "$$this"}}`:  {Variables: []expr.Slot{outer}},
		`{"$let": {"vars": {"CURRENT": "$a"}, "in": "$b"}}`: {Paths: []string{"a"}},
		`{"$not": {"$rand": {}}}`:                           {Random: true},
	} {
		e, err := expr.Parse(extjson.Value(text), s)
		if err != nil {
			t.Fatal(err)
		}
		if got := expr.Dependencies(e); !reflect.DeepEqual(got, want) {
			t.Errorf("%s needs %+v, want %+v", text, got, want)
		}
	}
}

func TestLet(t *testing.T) {
	c := &expr.Context{Now: 5, ClusterTime: value.Timestamp(1, 2)}
	s := expr.NewScope(c)
	if err := s.Let(extjson.Doc(`{"a": {"b": "$$NOW"}, "c": ["$$a.b", "$$CLUSTER_TIME"]}`)); err != nil {
		t.Fatal(err)
	}
	e, err := expr.Parse(value.String("$$c"), s)
	if got, _ := expr.ConstantOf(e); err != nil || got != value.NewArray(value.Date(5), c.ClusterTime).Value() {
		t.Errorf("$$c is the constant %s, error %v", got, err)
	}
	for let, want := range map[string]errcode.Code{
		`{"a": "$field"}`:      4890500,
		`{"a": "$$ROOT"}`:      4890500,
		`{"a": "$$b", "b": 1}`: 17276,
		`{"NOW": 1}`:           4738901,
		`{"A": 1}`:             errcode.FailedToParse,
	} {
		if err := expr.NewScope(c).Let(extjson.Doc(let)); errcode.Of(err) != want {
			t.Errorf("let %s: got %v, want code %d", let, err, want)
		}
	}
}

func TestInterruptEndsLoops(t *testing.T) {
	stop := errors.New("stop")
	for _, loop := range []string{
		`{"$map": {"input": "$a", "in": 1}}`,
		`{"$filter": {"input": "$a", "cond": false}}`,
		`{"$reduce": {"input": "$a", "initialValue": 0, "in": 0}}`,
	} {
		c := &expr.Context{Interrupt: func() error { return stop }}
		env := expr.NewEnv(c)
		env.Root = value.NewDoc(value.F("a", value.NewArray(make([]value.Value, 10_000)...).Value()))
		if _, err := run(loop, expr.NewScope(c), env); !errors.Is(err, stop) {
			t.Errorf("%s: got %v, want the interrupt", loop, err)
		}
	}
}

// TestAnyOperands gives each operator arbitrary operands: it must answer with well-formed BSON or
// with a MongoDB error.
func TestAnyOperands(t *testing.T) {
	operands := extjson.Value(`[null, true, 0, 1, -1, 3, 2.5, -2147483648, 9223372036854775807, 1e300,
		{"$numberDouble": "NaN"}, {"$numberDecimal": "1E+6000"}, "", "a", "é😀", "\u0000", "$missing",
		[], [1, "a", null], [["a", 1]], {}, {"k": "a", "v": 1}, {"$date": {"$numberLong": "-1"}}]`).Array().Values()
	operands = append(operands, value.String("\x80a\xf0"))
	property.Check(t, func(t *rapid.T) {
		args := value.NewArray(rapid.SliceOfN(rapid.SampledFrom(operands), 0, 4).Draw(t, "args")...)
		for _, name := range expr.Operators() {
			c := &expr.Context{}
			var v value.Value
			e, err := expr.Parse(value.NewDoc(value.F(name, args.Value())).Value(), expr.NewScope(c))
			if err == nil {
				v, err = e.Eval(expr.NewEnv(c))
			}
			if err != nil && errcode.Of(err) == 0 || err == nil && value.Validate(value.NewDoc(value.F("v", v))) != nil {
				t.Fatalf("%s of %s gives %s, error %v", name, args, v, err)
			}
		}
	})
}

func TestIntermediateValuesAreBounded(t *testing.T) {
	c := &expr.Context{}
	env := expr.NewEnv(c)
	env.Root = value.NewDoc(value.F("big", value.String(strings.Repeat("x", 15<<20))))
	const big = `{"$ifNull": ["$big", 0]}`
	for text, want := range map[string]errcode.Code{
		`{"$sum": [` + strings.Repeat(big+",", 30) + `0]}`:                                  errcode.ExceededMemoryLimit,
		strings.Repeat(`{"$eq": [`+big+",", 30) + "0" + strings.Repeat("]}", 30):            errcode.ExceededMemoryLimit,
		`{"$reduce": {"input": {"$range": [0, 30]}, "initialValue": 0, "in": ` + big + `}}`: 0,
		`{"$filter": {"input": {"$range": [0, 30]}, "cond": ` + big + `}}`:                  0,
	} {
		if _, err := run(text, expr.NewScope(c), env); errcode.Of(err) != want {
			t.Errorf("%.40s: got %v, want code %d", text, err, want)
		}
	}
}
