package frame

import "slices"

// Needs is the tree of paths that later stages read. The zero Needs reads nothing.
//
// A node may ask for the outline of a value: its type, and its length if it is an array. Stored
// values then stay as they are, but a join gives documents with only the fields below that node.
type Needs struct {
	whole   bool
	ordered bool // at the root: the order of the needed fields matters
	outline bool
	names   []string
	inner   []*Needs
}

// Everything returns the Needs of a reader of whole documents.
func Everything() *Needs { return &Needs{whole: true} }

// Whole reports whether everything is needed.
func (n *Needs) Whole() bool { return n.whole }

// Shallow reports whether the value at this node is read itself, and not only fields below it.
func (n *Needs) Shallow() bool { return n.whole || n.outline }

// Exact reports whether the order of fields is needed.
func (n *Needs) Exact() bool { return n.whole || n.ordered }

// Names lists the top-level fields that are needed, if not all are.
func (n *Needs) Names() []string { return n.names }

func (n *Needs) find(name string) *Needs {
	if i := slices.Index(n.names, name); i >= 0 {
		return n.inner[i]
	}
	return nil
}

// partAt returns what is needed of the value at a path, or nil unless that is only a part of it.
func (n *Needs) partAt(path []string) *Needs {
	for ; n != nil && !n.whole; n, path = n.find(path[0]), path[1:] {
		if len(path) == 0 {
			return n
		}
	}
	return nil
}

// Has reports whether anything of a top-level field is needed.
func (n *Needs) Has(name string) bool { return n.whole || n.find(name) != nil }

func (n *Needs) reach(path []string) *Needs {
	for _, name := range path {
		if n.whole {
			break
		}
		inner := n.find(name)
		if inner == nil {
			inner = &Needs{}
			n.names, n.inner = append(n.names, name), append(n.inner, inner)
		}
		n = inner
	}
	return n
}

// Add asks for all that a path leads to.
func (n *Needs) Add(path ...string) { *n.reach(path) = Needs{whole: true} }

// AddPart asks for the outline of what a path leads to, and for a part of the documents in it.
func (n *Needs) AddPart(path []string, part *Needs) {
	if part.ordered {
		part = Everything()
	}
	n.reach(path).Merge(part).outline = true
}

// AddOrder asks for the order of the top-level fields that are needed.
func (n *Needs) AddOrder() { n.ordered = true }

// Merge asks for all that other does, and returns n.
func (n *Needs) Merge(other *Needs) *Needs {
	if other.whole {
		n.Add()
	}
	n.ordered, n.outline = n.ordered || other.ordered, n.outline || other.outline
	for i, name := range other.names {
		n.MergeAt(name, other.inner[i])
	}
	return n
}

// Clone returns a copy that can grow on its own.
func (n *Needs) Clone() *Needs { return new(Needs).Merge(n) }

// Inside returns what is needed of a top-level field.
func (n *Needs) Inside(name string) *Needs {
	if inner := n.find(name); inner != nil {
		return inner.Clone()
	}
	return &Needs{whole: n.whole}
}

// Before returns what is needed ahead of a stage that overwrites the given top-level fields.
func (n *Needs) Before(overwritten ...string) *Needs {
	before := &Needs{whole: n.whole, ordered: n.ordered}
	for i, name := range n.names {
		// An overwritten field keeps its place, so its presence matters if order does.
		if n.ordered || !slices.Contains(overwritten, name) {
			before.MergeAt(name, n.inner[i])
		}
	}
	return before
}

// MergeAt asks, inside a top-level field, for all that other does.
func (n *Needs) MergeAt(name string, other *Needs) {
	if !n.whole {
		n.reach([]string{name}).Merge(other)
	}
}
