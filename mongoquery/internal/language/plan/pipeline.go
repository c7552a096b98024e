package plan

import (
	"slices"

	"example.com/qshield/mongoquery/value"
)

// A Pipeline is a chain of a plan's nodes: an aggregate's stages, or those nested in one of them.
type Pipeline struct {
	nodes []Node
	// The chain starts after the node input, which is none unless it is a branch of $facet.
	input, last int
}

// Main returns the outermost pipeline of an aggregate's plan.
func Main(p Plan) Pipeline { return Pipeline{p.Nodes, none, len(p.Nodes) - 1} }

// Expand plans stages that belong inside one node of a user's plan: those of a view, or of an update.
func Expand(db, collection string, stages value.Array) Pipeline {
	c := compiler{nodes: make([]Node, 0, 4), growth: -len(stages)}
	c.pipeline(namespace{value.String(db), value.String(collection)}, stages.Value(), none)
	return Main(c.plan())
}

// Names returns the namespace of the pipeline's source.
func (p Pipeline) Names() (db, collection string) {
	at := p.last
	for p.nodes[at].follows != none {
		at = p.nodes[at].follows
	}
	return p.nodes[at].Names()
}

// Steps returns the pipeline's stages in order. A scan is not a stage.
func (p Pipeline) Steps() []Step {
	var steps []Step
	for at := p.last; at != p.input && !p.nodes[at].stage.IsMissing(); at = p.nodes[at].follows {
		steps = append(steps, Step{p.nodes[:at+1]})
	}
	slices.Reverse(steps)
	return steps
}

// Stages returns the pipeline as text.
func (p Pipeline) Stages() value.Array {
	var stages value.ArrayBuilder
	for _, step := range p.Steps() {
		stages.Add(step.Stage())
	}
	return stages.Array()
}

// A Step is the node of one stage.
type Step struct {
	nodes []Node // the plan up to this node
}

func (s Step) node() *Node { return &s.nodes[len(s.nodes)-1] }

// Stage returns the stage as it was written, which may be malformed.
func (s Step) Stage() value.Value { return s.node().stage }

// Name returns the stage's name, such as "$match".
func (s Step) Name() string {
	name, _ := s.Stage().Doc().First()
	return name
}

// Names returns the namespace that a $out or a $merge writes to.
func (s Step) Names() (db, collection string) { return s.node().Names() }

// Foreign returns the second input of a $lookup, a $graphLookup or a $unionWith.
func (s Step) Foreign() Pipeline { return Pipeline{s.nodes, none, s.node().Inputs[1]} }

// Branch returns one pipeline of a $facet.
func (s Step) Branch(i int) Pipeline { return Pipeline{s.nodes, s.node().follows, s.node().Inputs[i]} }
