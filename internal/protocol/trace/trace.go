// Package trace admits the host's operator calls against a plan, and records them for the proof.
package trace

import (
	"crypto/sha256"
	"errors"
	"slices"

	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/value"
)

// maxParameters is the size past which a trace shows a state's parameters by their hash.
const maxParameters = 1 << 10

// The reasons for refusing a call or a schedule.
var (
	ErrSpent      = errors.New("the host made more operator calls than the token allows")
	ErrOffPlan    = errors.New("the host made an operator call that is not in the plan")
	ErrUnfinished = errors.New("the host left operators of the plan out")
)

// A Trace admits the host's operator calls against a plan, and records the states that they yield.
// State 0 is the unlocked token.
type Trace struct {
	plan      mongoquery.Plan
	endurance uint64
	called    []int // the node of each state after the first
	states    []int // the state of each node; 0 until it is called
}

// New starts the trace of a token.
func New(plan mongoquery.Plan, endurance uint64) *Trace {
	return &Trace{plan: plan, endurance: endurance, states: make([]int, len(plan.Nodes))}
}

// Shape returns what the host may know of a plan.
func Shape(plan mongoquery.Plan) []link.Node {
	shape := make([]link.Node, len(plan.Nodes))
	for i, node := range plan.Nodes {
		shape[i] = link.Node{Kind: byte(node.Kind), Inputs: node.Inputs}
	}
	return shape
}

// Call spends one unit of endurance on a call, if it is the first for a node of the plan and
// consumes exactly the states of that node's inputs.
func (t *Trace) Call(call link.Call) error {
	if uint64(len(t.called)) >= t.endurance {
		return ErrSpent
	}
	if !t.ready(call.Node) || call.Kind != byte(t.plan.Nodes[call.Node].Kind) || !slices.Equal(call.Parents, t.parents(call.Node)) {
		return ErrOffPlan
	}
	t.called = append(t.called, call.Node)
	t.states[call.Node] = len(t.called)
	return nil
}

// Repeat makes again the calls that another Trace of the same plan admitted.
func (t *Trace) Repeat(called []int) error {
	for _, node := range called {
		if !t.ready(node) {
			return ErrOffPlan
		}
		if err := t.Call(link.Call{Node: node, Kind: byte(t.plan.Nodes[node].Kind), Parents: t.parents(node)}); err != nil {
			return err
		}
	}
	return nil
}

func (t *Trace) ready(node int) bool {
	return node >= 0 && node < len(t.states) && t.states[node] == 0 &&
		!slices.ContainsFunc(t.plan.Nodes[node].Inputs, func(input int) bool { return t.states[input] == 0 })
}

func (t *Trace) parents(node int) []int {
	inputs := t.plan.Nodes[node].Inputs
	parents := make([]int, max(len(inputs), 1))
	for i, input := range inputs {
		parents[i] = t.states[input]
	}
	return parents
}

// Finish reports whether every node has been called.
func (t *Trace) Finish() error {
	if len(t.called) < len(t.states) {
		return ErrUnfinished
	}
	return nil
}

// Called returns the nodes in the order of their calls.
func (t *Trace) Called() []int { return t.called }

// States returns the trace as a proof shows it.
func (t *Trace) States() value.Array {
	var states value.ArrayBuilder
	states.Grow(160 * (len(t.called) + 1))
	add := func(parents []int, operator string, parameters value.Doc) {
		var list value.ArrayBuilder
		for _, parent := range parents {
			list.Add(value.Int32(int32(parent)))
		}
		if len(parameters) > maxParameters {
			hash := sha256.Sum256(parameters)
			parameters = value.NewDoc(value.F("sha256", value.Binary(0, hash[:])))
		}
		states.Add(value.NewDoc(
			value.F("id", value.Int32(int32(states.Len()))),
			value.F("parents", list.Array().Value()),
			value.F("operator", value.String(operator)),
			value.F("parameters", parameters.Value()),
			value.F("endurance", value.Int(int64(t.endurance)-int64(states.Len()))),
		).Value())
	}
	add(nil, "unlock", nil)
	for _, node := range t.called {
		add(t.parents(node), t.plan.Nodes[node].Kind.String(), t.plan.Nodes[node].Params)
	}
	return states.Array()
}
