package window_test

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strconv"
	"testing"

	"pgregory.net/rapid"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/testsupport/property"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/rowengine/spill"
	"example.com/qshield/mongoquery/value"
)

func point(t, x int) value.Value {
	return value.NewDoc(value.F("t", value.Int(int64(t))), value.F("x", value.Int(int64(x)))).Value()
}

// A frame that slides must give what the function gives for the frame's documents alone.
func TestSlidingFramesAgreeWithWholePartitions(t *testing.T) {
	functions := []string{
		`"$sum":"$x"`, `"$avg":"$x"`, `"$min":"$x"`, `"$first":"$x"`, `"$last":"$x"`, `"$push":"$x"`, `"$stdDevSamp":"$x"`,
		`"$maxN":{"input":"$x","n":3}`, `"$lastN":{"input":"$x","n":3}`, `"$bottom":{"output":"$t","sortBy":{"x":1,"t":1}}`,
		`"$covariancePop":["$t","$x"]`, `"$integral":{"input":"$x"}`,
	}
	property.Check(t, func(t *rapid.T) {
		function := rapid.SampledFrom(functions).Draw(t, "function")
		lower, upper := -rapid.IntRange(0, 50).Draw(t, "before"), rapid.IntRange(0, 50).Draw(t, "after")
		var input []value.Value
		for i, x := range rapid.SliceOfN(rapid.IntRange(-9, 9), 60, 60).Draw(t, "x") {
			input = append(input, point(i*3/2, x))
		}
		got, err := run(extjson.Doc(fmt.Sprintf(`{%s,"window":{"range":[%d,%d]}}`, function, lower, upper)), input, ample())
		if err != nil {
			t.Fatal(err)
		}
		whole := extjson.Doc("{" + function + "}")
		for i := range input {
			inFrame := slices.DeleteFunc(slices.Clone(input), func(other value.Value) bool {
				distance := int(other.Doc().Get("t").Int64()) - i*3/2
				return distance < lower || distance > upper
			})
			want, err := run(whole, inFrame, ample())
			near := err == nil && want[0].IsNumber() && got[i].IsNumber() && math.Abs(want[0].Float()-got[i].Float()) < 1e-9
			if err != nil || !near && want[0] != got[i] {
				t.Fatalf("row %d: got %v, want %v (%v)", i, got[i], want, err)
			}
		}
	})
}

// blocks is a spill.Scratch.
type blocks map[string][]byte

func (b blocks) Put(block []byte) ([]byte, error) {
	handle := strconv.Itoa(len(b))
	b[handle] = bytes.Clone(block)
	return []byte(handle), nil
}

func (b blocks) Get(handle []byte) ([]byte, error) { return b[string(handle)], nil }

func TestPartitionsPastTheBudget(t *testing.T) {
	const limit = 64 << 10
	input := make([]value.Value, 20_000)
	for i := range input {
		input[i] = point(i, i*i%101)
	}
	remaining := extjson.Doc(`{"$sum":"$x","window":{"documents":["current","unbounded"]}}`)
	want, err := run(remaining, input, ample())
	if err != nil {
		t.Fatal(err)
	}
	scratch := blocks{}
	got, err := run(remaining, input, spill.NewBudget(limit, func() spill.Scratch { return scratch }, func() error { return nil }))
	if err != nil || len(scratch) == 0 || !slices.Equal(got, want) {
		t.Errorf("with %d blocks spilled, the answer changed (%v)", len(scratch), err)
	}
	_, err = run(remaining, input, spill.NewBudget(limit, nil, nil))
	if errcode.Of(err) != errcode.QueryExceededMemoryLimitNoDiskUseAllowed {
		t.Errorf("with nowhere to spill: %v", err)
	}
	soFar := extjson.Doc(`{"$sum":"$x","window":{"documents":["unbounded","current"]}}`)
	if got, err := run(soFar, input, spill.NewBudget(limit, nil, nil)); err != nil || got[len(got)-1] != want[0] {
		t.Errorf("a running total should not hold its partition: %v", err)
	}
}
