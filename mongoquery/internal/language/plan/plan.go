// Package plan turns a command into a DAG of operators.
//
// Compilation is structural and never fails: a malformed stage still gets a node, and the engine
// refuses it later. So the proxy, the enclave and an offline verifier get the same plan from the same
// bytes without evaluating anything. A plan's hash is SHA-256 over this format, in little-endian:
//
//	"qshield plan v1" 00 | node count (4) | node...
//	node   kind (1) | input count (4) | input (4)... | params length (4) | params (BSON)
package plan

import (
	"crypto/sha256"
	"encoding/binary"
	"slices"

	"example.com/qshield/mongoquery/internal/language/stage"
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
}

// A Plan lists its nodes in dependency order. The last gives the result.
type Plan struct{ Nodes []Node }

// Writes reports whether the plan can change stored data.
func (p Plan) Writes() bool {
	return slices.ContainsFunc(p.Nodes, func(n Node) bool { return n.Kind == Write })
}

// Sources lists the collections and views that the plan reads, each once.
func (p Plan) Sources() []stage.Namespace {
	var sources []stage.Namespace
	for _, n := range p.Nodes {
		ns := stage.Namespace{DB: n.Params.Get("db").Str(), Collection: n.Params.Get("collection").Str()}
		if n.Kind == Source && ns.Collection != "" && !slices.Contains(sources, ns) {
			sources = append(sources, ns)
		}
	}
	return sources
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
