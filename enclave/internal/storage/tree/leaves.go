package tree

import (
	"bytes"

	"example.com/qshield/enclave/internal/storage/page"
)

// A Leaf is a leaf that has not been opened.
type Leaf struct {
	Child
	// First is the leaf's first key, or nil if the leaf is the root.
	First []byte
}

// A position is one entry of an inner node.
type position struct {
	node  *node
	index int
}

// A Walk visits leaves in order.
type Walk struct {
	tree *Tree
	// from is where the walk starts, and until, if not nil, where its caller will stop.
	from, until []byte
	step        int
	path        []position // from the root down
	limit       []byte
	// visited counts the leaves so far, and opened those that a cursor has read.
	visited, opened int
}

// Leaves starts a walk at the leaf where from belongs, or at the near end if from is nil.
func (t *Tree) Leaves(from []byte, reverse bool) *Walk {
	w := &Walk{tree: t, from: from, step: 1}
	if reverse {
		w.step = -1
	}
	return w
}

// Next returns the next leaf, if there is one.
func (w *Walk) Next() (Leaf, bool, error) {
	leaf := Leaf{Child: w.tree.Child}
	if w.tree.Empty() || w.visited > 0 && !w.advance() {
		return Leaf{}, false, nil
	}
	for {
		if len(w.path) > 0 {
			parent := w.path[len(w.path)-1]
			e, err := parent.node.at(parent.index)
			if err != nil {
				return Leaf{}, false, err
			}
			leaf = Leaf{decodeChild(e.Value), e.Key}
		}
		if len(w.path) == w.tree.Height {
			var err error
			w.limit, err = w.findLimit()
			w.visited++
			return leaf, err == nil, err
		}
		n, err := w.tree.open(leaf.Child, w.tree.Height-len(w.path), page.Inner, w)
		if err != nil {
			return Leaf{}, false, err
		}
		i, err := w.entrance(n)
		if err != nil {
			return Leaf{}, false, err
		}
		w.path = append(w.path, position{n, i})
	}
}

func (w *Walk) entrance(n *node) (int, error) {
	switch {
	case w.from != nil && w.visited == 0:
		i, _, err := n.childFor(w.from)
		return i, err
	case w.step < 0:
		return n.len() - 1, nil
	default:
		return 0, nil
	}
}

// advance moves to the next child of the lowest node that has one.
func (w *Walk) advance() bool {
	for ; len(w.path) > 0; w.path = w.path[:len(w.path)-1] {
		last := &w.path[len(w.path)-1]
		if last.index += w.step; last.index >= 0 && last.index < last.node.len() {
			return true
		}
	}
	return false
}

// Limit returns the first key after the leaf that the walk is at, or nil at the last leaf.
func (w *Walk) Limit() []byte { return w.limit }

func (w *Walk) findLimit() ([]byte, error) {
	for i := len(w.path) - 1; i >= 0; i-- {
		if p := w.path[i]; p.index+1 < p.node.len() {
			e, err := p.node.at(p.index + 1)
			return e.Key, err
		}
	}
	return nil, nil
}

func (*Walk) used(part) {}

// missed fetches a node's next siblings along with it: the more, the longer the walk has gone on.
func (w *Walk) missed(_ part, ahead *load) (func(part) bool, error) {
	all := func(part) bool { return true }
	if w.visited <= 1 {
		if err := w.tree.miss(w.from); err != nil {
			return nil, err
		}
	}
	if len(w.path) == 0 {
		return all, nil
	}
	parent, window := w.path[len(w.path)-1], 4*w.opened
	switch {
	case len(w.path) < w.tree.Height:
		window = 4 * w.visited
	case w.opened == 1 && w.tree.layout == Columns:
		window = 0
	}
	for i := parent.index + w.step; i >= 0 && i < parent.node.len() && window > 0 && !ahead.full(); i, window = i+w.step, window-1 {
		// Going backward, it is the sibling before that may already hold the end.
		edge, err := parent.node.at(max(i, i-w.step))
		if err != nil || w.until != nil && bytes.Compare(edge.Key, w.until)*w.step >= 0 {
			return all, err
		}
		e, err := parent.node.at(i)
		if err != nil {
			return nil, err
		}
		sibling := decodeChild(e.Value)
		for p := range sibling.eachPart {
			if len(w.path) < w.tree.Height {
				p.size = blockBytes
			}
			ahead.add(p)
		}
	}
	return all, nil
}
