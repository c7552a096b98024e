// Package plan turns a command into a DAG of operators.
//
// This is the only walk over a command's structure. It decides which stages there are, how they nest
// and which collections they name. The engine builds each operator from its node, through [Pipeline],
// so nothing runs that the plan does not show.
//
// Compilation is structural and never fails: a malformed stage still gets a node, and the engine
// refuses it later. A plan that would be too large is one node, which [Plan.Check] refuses. So the proxy, the enclave and an offline verifier get the same plan from the same
// bytes without evaluating anything. A plan's hash is SHA-256 over this format, in little-endian:
//
//	"qshield plan v1" 00 | node count (4) | node...
//	node   kind (1) | input count (4) | input (4)... | params length (4) | params (BSON)
package plan

import (
	"crypto/sha256"
	"encoding/binary"
	"slices"

	"example.com/qshield/mongoquery/value"
)

// A Kind is what the host learns about an operator. The numbers are part of the hash.
type Kind byte

// The kinds of operator.
const (
	Source Kind = iota + 1
	Select
	Project
	Aggregate
	Join
	Sort
	Limit
	Unwind
	Union
	Window
	Write
)

var kindNames = [...]string{
	"unknown", "source", "select", "project", "aggregate", "join", "sort", "limit", "unwind", "union", "window", "write",
}

// String returns the name that proofs and policies use.
func (k Kind) String() string {
	if k > Write {
		k = 0
	}
	return kindNames[k]
}

// KindNamed returns the kind that has the given name.
func KindNamed(name string) (Kind, bool) {
	i := slices.Index(kindNames[Source:], name)
	return Kind(i + 1), i >= 0
}

// A Node is one operator.
type Node struct {
	Kind Kind
	// Inputs are positions of earlier nodes. The first is the main input.
	Inputs []int
	// Params are {db, collection} for a source and {command, db, collection} for a write. A source
	// that is not a scan also names its command or stage. Other nodes have their stage, less its
	// sub-pipelines, which are inputs.
	Params value.Doc

	// stage is the element of a pipeline that the node was made from, with the options that Params
	// leaves out. It is missing for a scan. follows is the node before it in that pipeline, or none.
	stage   value.Value
	follows int
}

// Names returns the namespace of a source or a write.
func (n Node) Names() (db, collection string) {
	return n.Params.Get("db").Str(), n.Params.Get("collection").Str()
}

// A Plan lists its nodes in dependency order. The last gives the result.
type Plan struct{ Nodes []Node }

// Writes reports whether the plan can change stored data.
func (p Plan) Writes() bool {
	return slices.ContainsFunc(p.Nodes, func(n Node) bool { return n.Kind == Write })
}

// Hash identifies the plan.
func (p Plan) Hash() [32]byte {
	appendCount := func(b []byte, n int) []byte { return binary.LittleEndian.AppendUint32(b, uint32(n)) }
	var room [512]byte
	b := appendCount(append(room[:0], "qshield plan v1\x00"...), len(p.Nodes))
	for _, n := range p.Nodes {
		b = appendCount(append(b, byte(n.Kind)), len(n.Inputs))
		for _, input := range n.Inputs {
			b = appendCount(b, input)
		}
		b = append(appendCount(b, len(n.Params)), n.Params...)
	}
	return sha256.Sum256(b)
}
