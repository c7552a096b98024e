package plan

import (
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

const (
	// maxNodes is as many as a link carries.
	maxNodes = 1 << 16
	// maxGrowth bounds the bytes by which the nodes' parameters, which repeat names, outgrow the command.
	maxGrowth = 32 << 20
)

// tooLarge are the parameters of the one node that stands for a plan past those limits.
var tooLarge = value.NewDoc(value.F("tooLarge", value.Bool(true)))

// full reports whether the plan is past a limit. Compiling then stops, so that it takes a short time
// whatever the command, and needs no way to interrupt it.
func (c *compiler) full() bool { return len(c.nodes) > maxNodes || c.growth > maxGrowth }

// Check refuses the plan of a command that was too large to compile.
func (p Plan) Check() error {
	if len(p.Nodes) == 1 && p.Nodes[0].Params.Has("tooLarge") {
		return errTooLarge()
	}
	return nil
}

// Check refuses a pipeline that was too large to compile.
func (p Pipeline) Check() error { return Plan{Nodes: p.nodes}.Check() }

func errTooLarge() error {
	return errcode.New(errcode.TooManyStages, "a command may have at most %d stages, with those of its sub-pipelines, and their names %d MiB", maxNodes, maxGrowth>>20)
}

// Size estimates the memory of the plan, and of its trace.
func (p Plan) Size() int {
	const nodeBytes = 512
	size := 0
	for _, n := range p.Nodes {
		size += nodeBytes + len(n.Params)
	}
	return size
}

func (c *compiler) plan() Plan {
	if c.full() {
		return Plan{Nodes: []Node{{Kind: Source, Params: tooLarge, follows: none}}}
	}
	return Plan{Nodes: c.nodes}
}
