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

	// These sets mirror long lists.
	paths     map[string]bool
	variables map[Slot]bool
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
func (n *Needs) AddPath(path string) { addOnce(&n.Paths, &n.paths, path) }

// addOnce appends an item unless the list has it. A long list gets a set, which is made again if its
// size shows that a caller has changed the list, or that a copy of the Needs has changed the set.
func addOnce[T comparable](list *[]T, set *map[T]bool, item T) {
	const long = 32
	if len(*list) < long {
		if *set = nil; !slices.Contains(*list, item) {
			*list = append(*list, item)
		}
		return
	}
	if len(*set) != len(*list) {
		*set = make(map[T]bool, len(*list))
		for _, old := range *list {
			(*set)[old] = true
		}
	}
	if !(*set)[item] {
		(*set)[item], *list = true, append(*list, item)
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

// add takes the slots, each list ascending, of the calls around e.
func (n *Needs) add(e Expr, inner [][]Slot) {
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
		if parts = e.Args; e.Slots != nil {
			inner = append(inner, e.Slots)
		}
		n.Random = n.Random || e.op.random
	}
	for _, part := range parts {
		n.add(part, inner)
	}
}

func (n *Needs) addSlot(slot Slot, inner [][]Slot) {
	defines := func(slots []Slot) bool { _, found := slices.BinarySearch(slots, slot); return found }
	if slot == Root {
		n.Whole = true
	} else if !slices.ContainsFunc(inner, defines) {
		addOnce(&n.Variables, &n.variables, slot)
	}
}
