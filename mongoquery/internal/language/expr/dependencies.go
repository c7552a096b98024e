package expr

import "slices"

// Needs is what expressions read.
type Needs struct {
	// Paths are the dotted paths read from the document, each once.
	Paths []string
	// Whole says that the whole document is read.
	Whole bool
	// Variables are the variables read that are defined outside the expressions.
	Variables []Slot
	// Random says that two evaluations may differ.
	Random bool
}

// Dependencies returns what the expressions read.
func Dependencies(list ...Expr) Needs {
	var n Needs
	for _, e := range list {
		n.Add(e)
	}
	return n
}

// ReadsDocument reports whether any part of the document is read.
func (n Needs) ReadsDocument() bool { return n.Whole || len(n.Paths) > 0 }

// Add adds what e reads. A nil e reads nothing.
func (n *Needs) Add(e Expr) { n.add(e, nil) }

// AddPath adds a dotted path.
func (n *Needs) AddPath(path string) {
	if !slices.Contains(n.Paths, path) {
		n.Paths = append(n.Paths, path)
	}
}

// Merge adds all that other holds.
func (n *Needs) Merge(other Needs) {
	for _, path := range other.Paths {
		n.AddPath(path)
	}
	for _, slot := range other.Variables {
		n.addSlot(slot, nil)
	}
	n.Whole = n.Whole || other.Whole
	n.Random = n.Random || other.Random
}

func (n *Needs) add(e Expr, inner []Slot) {
	var parts []Expr
	switch e := e.(type) {
	case *Path:
		if e.Slot == Root {
			n.AddPath(e.Dotted())
		} else {
			n.addSlot(e.Slot, inner)
		}
	case *Variable:
		n.addSlot(e.Slot, inner)
	case *Object:
		parts = e.Values
	case *Array:
		parts = e.Elements
	case *Call:
		parts, inner = e.Args, append(inner, e.Slots...)
		n.Random = n.Random || e.op.random
	}
	for _, part := range parts {
		n.add(part, inner)
	}
}

func (n *Needs) addSlot(slot Slot, inner []Slot) {
	if slot == Root {
		n.Whole = true
	} else if !slices.Contains(inner, slot) && !slices.Contains(n.Variables, slot) {
		n.Variables = append(n.Variables, slot)
	}
}
