package trace_test

import (
	"errors"
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/trace"
	"example.com/qshield/mongoquery"
)

// join has the nodes source, select, source and join.
var join = mongoquery.Compile(extjson.Doc(`{"aggregate": "a", "$db": "d", "pipeline": [{"$match": {}},
	{"$lookup": {"from": "b", "localField": "x", "foreignField": "x", "as": "x"}}]}`))

func TestExactlyTheOrdersOfThePlanAreAdmitted(t *testing.T) {
	admitted := map[[4]int]bool{{0, 1, 2, 3}: true, {0, 2, 1, 3}: true, {2, 0, 1, 3}: true}
	for n := range 4 * 4 * 4 * 4 {
		order, calls := [4]int{n & 3, n >> 2 & 3, n >> 4 & 3, n >> 6}, trace.New(join, 4)
		if err := errors.Join(calls.Repeat(order[:]), calls.Finish()); (err == nil) != admitted[order] {
			t.Errorf("%v: %v", order, err)
		}
	}
}

func TestEachCallSpendsEndurance(t *testing.T) {
	calls := trace.New(join, 2)
	if err := calls.Repeat([]int{0, 1, 2}); !errors.Is(err, trace.ErrSpent) {
		t.Errorf("the third call gave %v", err)
	}
	if states := calls.States(); states.Len() != 3 {
		t.Errorf("the states are %s", states.Value())
	}
}

func TestCallMustNameItsKindAndParents(t *testing.T) {
	source := byte(mongoquery.KindSource)
	for _, call := range []link.Call{{Kind: source + 1, Parents: []int{0}}, {Kind: source, Parents: []int{1}}, {Kind: source}, {Node: -1}, {Node: 4}} {
		if err := trace.New(join, 4).Call(call); !errors.Is(err, trace.ErrOffPlan) {
			t.Errorf("%+v gave %v", call, err)
		}
	}
}
