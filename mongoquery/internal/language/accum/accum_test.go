package accum_test

import (
	"fmt"
	"strings"
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/accum"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/value"
)

const group = `[{"i":0,"k":1}, {"i":1,"k":1,"v":2}, {"i":2,"k":3,"v":null},
	{"i":3,"k":[0],"v":2.0}, {"i":4,"k":[],"v":"a"}, {"i":5,"k":2,"v":5}]`

func accumulate(text string, key value.Value) (value.Value, error) {
	env := expr.NewEnv(&expr.Context{})
	spec, err := accum.ParseField("result", extjson.Value(text), expr.NewScope(env.Context))
	if err != nil {
		return value.Missing, err
	}
	state, err := spec.New(env, key)
	if err != nil {
		return value.Missing, err
	}
	for _, doc := range extjson.Value(group).Array().All() {
		env.Root = doc.Doc()
		v, err := spec.Argument.Eval(env)
		if err != nil {
			return value.Missing, err
		}
		if err := state.Add(v); err != nil {
			return value.Missing, err
		}
	}
	return state.Result(), nil
}

func TestAccumulators(t *testing.T) {
	for _, c := range []struct{ accumulator, want string }{
		// The results of mongod 6.0.5.
		{`{"$sum":"$v"}`, `9.0`},
		{`{"$avg":"$v"}`, `3.0`},
		{`{"$avg":"$x"}`, `null`},
		{`{"$count":{}}`, `6`},
		{`{"$min":"$v"}`, `2.0`},
		{`{"$max":"$v"}`, `"a"`},
		{`{"$first":"$v"}`, `null`},
		{`{"$last":"$v"}`, `5`},
		{`{"$push":"$v"}`, `[2,null,2.0,"a",5]`},
		{`{"$addToSet":{"$isNumber":"$i"}}`, `[true]`},
		{`{"$mergeObjects":"$$ROOT"}`, `{"i":5,"k":2,"v":5}`},
		{`{"$mergeObjects":"$v"}`, `error 40400`},
		{`{"$stdDevPop":{"$size":[[1]]}}`, `0.0`},
		{`{"$firstN":{"n":2,"input":"$v"}}`, `[null,2]`},
		{`{"$lastN":{"n":2,"input":"$v"}}`, `["a",5]`},
		{`{"$minN":{"n":2,"input":"$v"}}`, `[2,2.0]`},
		{`{"$maxN":{"n":4,"input":"$v"}}`, `["a",5,2.0,2]`},
		{`{"$top":{"output":"$i","sortBy":{"k":1}}}`, `4`},
		{`{"$topN":{"n":2,"output":"$i","sortBy":{"k":1,"i":-1}}}`, `[4,1]`},
		{`{"$bottom":{"output":"$i","sortBy":{"k":1}}}`, `3`},
		{`{"$bottomN":{"n":4,"output":"$i","sortBy":{"k":1}}}`, `[1,5,2,3]`},
		{`{"$bottomN":{"n":2,"output":"$v","sortBy":{"x":1}}}`, `[null,2]`},
		{`1`, `error 40234`},
		{`{"sum":1}`, `error 40234`},
		{`{"$sum":1,"$avg":1}`, `error 40238`},
		{`{"$sum":[1]}`, `error 40237`},
		{`{"$nothing":1}`, `error 15952`},
		{`{"$count":1}`, `error 14`},
		{`{"$firstN":{"n":"$i","input":1}}`, `error 5787902`},
		{`{"$firstN":{"input":1}}`, `error 5787906`},
		{`{"$top":{"n":1,"output":1,"sortBy":{"k":1}}}`, `error 5788002`},
		{`{"$topN":{"output":1,"sortBy":{"k":1}}}`, `error 5788003`},
		{`{"$top":{"output":1,"sortBy":1}}`, `error 10065`},
		{`{"$top":{"output":1,"sortBy":{"k":0}}}`, `error 15975`},
		// New in 7.0, or refused.
		{`{"$median":{"input":"$i","method":"approximate"}}`, `2.0`},
		{`{"$percentile":{"input":"$v","p":[0,0.9],"method":"approximate"}}`, `[2.0,5.0]`},
		{`{"$accumulator":{}}`, `error 115`},
	} {
		got, err := accumulate(c.accumulator, value.Null)
		if strings.HasPrefix(c.want, "error") {
			if fmt.Sprint("error ", errcode.Of(err)) != c.want {
				t.Errorf("%s: got %s, error %v, want %s", c.accumulator, got, err, c.want)
			}
		} else if err != nil || got != extjson.Value(c.want) {
			t.Errorf("%s: got %s, error %v, want %s", c.accumulator, got, err, c.want)
		}
	}
}

func TestNReadsTheGroupKey(t *testing.T) {
	got, err := accumulate(`{"$lastN": {"n": "$size", "input": "$i"}}`, extjson.Value(`{"size": 2}`))
	if err != nil || got != extjson.Value(`[4, 5]`) {
		t.Errorf("got %s, error %v", got, err)
	}
}
