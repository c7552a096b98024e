package tree

import (
	"example.com/qshield/enclave/internal/storage/page"
	"example.com/qshield/mongoquery/column"
)

// aheadBytes bounds what one fetch reads ahead.
const aheadBytes = 4 << 20

// A Leaf is a leaf that has not been opened.
type Leaf struct {
	Child
	// First is the leaf's first key, or nil if the leaf is the root.
	First []byte

	tree   *Tree
	parent position
	step   int // towards the leaves that the walk visits next
	window int // how many of them are worth fetching along
}

type position struct {
	block Block
	index int
}

// Batch opens a Columns leaf. Different leaves may be opened at the same time.
func (l Leaf) Batch() (*column.Batch, error) {
	n, err := openNode(l.tree.pages, Columns, l.Ref, 0, l.ahead, nil)
	return n.batch, err
}

func (l Leaf) ahead() []page.Ref {
	var refs []page.Ref
	var size uint64
	for i := l.parent.index + l.step; i >= 0 && i < l.parent.block.Len(); i += l.step {
		sibling := decodeChild(l.parent.block.At(i).Value)
		if size += sibling.Bytes; len(refs) == l.window || size > aheadBytes {
			break
		}
		refs = append(refs, sibling.Ref)
	}
	return refs
}

// A Walk visits leaves in order.
type Walk struct {
	tree    *Tree
	from    []byte
	step    int
	path    []position // from the root down
	visited int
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
	leaf := Leaf{Child: w.tree.Child, tree: w.tree, step: w.step, window: 4 * w.visited}
	if w.tree.Empty() || w.visited > 0 && !w.advance() {
		return Leaf{}, false, nil
	}
	for {
		if len(w.path) > 0 {
			leaf.parent = w.path[len(w.path)-1]
			e := leaf.parent.block.At(leaf.parent.index)
			leaf.Child, leaf.First = decodeChild(e.Value), e.Key
		}
		if len(w.path) == w.tree.Height {
			w.visited, w.from = w.visited+1, nil
			return leaf, true, nil
		}
		n, err := w.tree.open(leaf.Ref, w.tree.Height-len(w.path), nil)
		if err != nil {
			return Leaf{}, false, err
		}
		w.path = append(w.path, position{n.block, w.entrance(n.block)})
	}
}

func (w *Walk) entrance(b Block) int {
	switch {
	case w.from != nil:
		return b.childFor(w.from)
	case w.step < 0:
		return b.Len() - 1
	default:
		return 0
	}
}

// advance moves to the next child of the lowest node that has one.
func (w *Walk) advance() bool {
	for ; len(w.path) > 0; w.path = w.path[:len(w.path)-1] {
		last := &w.path[len(w.path)-1]
		if last.index += w.step; last.index >= 0 && last.index < last.block.Len() {
			return true
		}
	}
	return false
}

// Limit returns the first key after the leaf that a forward walk is at, or nil at the last leaf.
func (w *Walk) Limit() []byte {
	for i := len(w.path) - 1; i >= 0; i-- {
		if p := w.path[i]; p.index+1 < p.block.Len() {
			return p.block.At(p.index + 1).Key
		}
	}
	return nil
}
