package update

import (
	"slices"
	"strconv"
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/value"
)

const (
	// maxPadding is the most nulls that setting an element past the end may add to an array.
	maxPadding = 1_500_000
	// maxGrowth stops an update whose result is bound to be too large before it is built.
	maxGrowth = 4 * value.MaxDocSize
	// copies is how many times its size a document takes while it changes, with its arrays as lists.
	copies      = 6
	workPerPoll = 256 << 10
)

// A walker applies a tree of modifiers to one document.
type walker struct {
	context   *expr.Context
	original  value.Doc
	position  int
	inserting bool

	path     []string // to the value in hand
	inArray  bool     // an array lies on that path
	obstacle string   // why that path cannot be created, if it cannot
	growth   int
	work     int // in bytes read, since the last poll
	modified bool
}

func (w *walker) walk(root *node) (value.Doc, error) {
	if err := w.context.Need(copies * len(w.original)); err != nil {
		return nil, err
	}
	w.path = make([]string, 0, 4)
	out, err := w.fields(root, w.original.Value())
	return out.Doc(), err
}

func (w *walker) dotted() string { return strings.Join(w.path, ".") }

// visit returns what becomes of the value called name, which may be missing before and after.
func (w *walker) visit(n *node, name string, old value.Value) (v value.Value, err error) {
	if w.work += 64 + old.Size() + 64*len(n.children); w.work > workPerPoll {
		w.work = 0
		if err := w.context.Poll(); err != nil {
			return old, err
		}
	}
	w.path = append(w.path, name)
	inArray, obstacle := w.inArray, w.obstacle
	switch {
	case n.modifier != nil:
		v, err = w.modify(n.modifier, old)
	case n.selectsElements():
		v, err = w.selected(n, old)
	default:
		v, err = w.fields(n, old)
	}
	w.path, w.inArray, w.obstacle = w.path[:len(w.path)-1], inArray, obstacle
	return v, err
}

func (w *walker) modify(m *modifier, old value.Value) (value.Value, error) {
	v, changed, err := m.apply(w, old)
	switch {
	case err != nil:
		return v, err
	case w.obstacle != "" && (changed || m.needsViablePath):
		return v, errcode.New(errcode.PathNotViable, "Cannot create or traverse the field '%s': %s", w.dotted(), w.obstacle)
	case !changed:
		return old, nil
	case w.path[0] == "_id" && w.original.Has("_id"):
		return v, errcode.New(errcode.ImmutableField, "Performing an update on the path '%s' would modify the immutable field '_id'", w.dotted())
	case strings.HasPrefix(w.path[0], "$") && !v.IsMissing() && !w.inserting:
		return v, dollarField(w.path[0])
	}
	w.modified = true
	return v, w.grow(v.Size() - old.Size())
}

func (w *walker) grow(bytes int) error {
	if w.growth += bytes; w.growth > maxGrowth {
		return errcode.New(errcode.UpdatedDocumentTooLarge, "Resulting document after update is larger than %d", value.MaxDocSize)
	}
	return w.context.Need(copies * (len(w.original) + w.growth))
}

// fields applies the children of n to the fields, or the numbered elements, of old.
func (w *walker) fields(n *node, old value.Value) (value.Value, error) {
	children, err := w.resolvePosition(n)
	switch {
	case err != nil:
		return old, err
	case old.Type() == value.TypeArray:
		return w.numbered(children, old.Array())
	case old.Type() != value.TypeDoc && !old.IsMissing():
		w.obstacle = "'" + w.dotted() + "' is of type " + old.Type().String()
	}
	doc := old.Doc()
	before := lookUp(doc, children)
	after := make([]value.Value, len(children))
	for i, c := range children {
		if after[i], err = w.visit(c, c.name, before[i]); err != nil {
			return old, err
		}
	}
	if slices.Equal(before, after) {
		return old, nil
	}
	var out value.Builder
	out.Grow(len(doc) + max(w.growth, 0)/len(children) + 16)
	find := finder(children)
	for name, v := range doc.All() {
		if i := find(name); i >= 0 && v == before[i] {
			v = after[i]
		}
		out.Add(name, v)
	}
	for i, c := range children {
		if before[i].IsMissing() {
			out.Add(c.name, after[i])
		}
	}
	return out.Doc().Value(), nil
}

// finder returns a function that gives the place of a name among the nodes, or -1.
func finder(nodes []*node) func(string) int {
	var places map[string]int
	if len(nodes) >= indexFrom {
		places = make(map[string]int, len(nodes))
		for i, n := range nodes {
			places[n.name] = i + 1
		}
	}
	return func(name string) int {
		if places != nil {
			return places[name] - 1
		}
		return slices.IndexFunc(nodes, func(n *node) bool { return n.name == name })
	}
}

func lookUp(doc value.Doc, nodes []*node) []value.Value {
	values := make([]value.Value, len(nodes))
	find := finder(nodes)
	for name, v := range doc.All() {
		if i := find(name); i >= 0 && values[i].IsMissing() {
			values[i] = v
		}
	}
	return values
}

// resolvePosition returns the children of n, with $ replaced by the matched position.
func (w *walker) resolvePosition(n *node) ([]*node, error) {
	positional := n.child("$")
	switch {
	case positional == nil:
		return n.children, nil
	case w.position == match.NoPosition:
		return nil, badValue("The positional operator did not find the match needed from the query.")
	}
	resolved := *positional
	resolved.name = strconv.Itoa(w.position)
	others := slices.DeleteFunc(slices.Clone(n.children), func(c *node) bool { return c == positional })
	merged, err := w.merge(&node{children: others}, &node{children: []*node{&resolved}})
	if err != nil {
		return nil, err
	}
	return merged.children, nil
}

// merge joins two subtrees that turn out to apply to the same value. Either may be nil.
func (w *walker) merge(a, b *node) (*node, error) {
	switch {
	case a == nil:
		return b, nil
	case b == nil || b.modifier == nil && len(b.children) == 0:
		return a, nil
	case a.modifier != nil || b.modifier != nil || len(a.children) > 0 && a.selectsElements() != b.selectsElements():
		return nil, errcode.New(errcode.ConflictingUpdateOperators, "Update created a conflict within '%s'", w.dotted())
	}
	merged := &node{name: a.name, filter: a.filter}
	for _, c := range a.children {
		joined, err := w.merge(c, b.child(c.name))
		if err != nil {
			return nil, err
		}
		merged.children = append(merged.children, joined)
	}
	for _, c := range b.children {
		if a.child(c.name) == nil {
			merged.children = append(merged.children, c)
		}
	}
	slices.SortFunc(merged.children, func(a, b *node) int { return compareNames(a.name, b.name) })
	return merged, nil
}

// arrayPlace reads a part of an update path as an array index. Unlike a filter's, it may have leading zeros.
func arrayPlace(name string) (int, bool) {
	if name == "" || name[0] < '0' || name[0] > '9' {
		return 0, false
	}
	n, err := strconv.Atoi(name)
	return n, err == nil
}

// numbered applies children to the elements that their names number. A removed element becomes null.
func (w *walker) numbered(children []*node, array value.Array) (value.Value, error) {
	w.inArray = true
	elements := array.Values()
	for _, c := range children {
		i, isIndex := arrayPlace(c.name)
		old := value.Missing
		if w.obstacle = ""; !isIndex {
			w.obstacle = "'" + w.dotted() + "' is an array"
		} else if i < len(elements) {
			old = elements[i]
		}
		v, err := w.visit(c, c.name, old)
		switch padding := i - len(elements); {
		case err != nil:
			return v, err
		case v == old:
			continue
		case padding > maxPadding:
			return v, errcode.New(errcode.CannotBackfillArray, "can't backfill more than %d elements", maxPadding)
		case padding >= 0:
			if err := w.grow(padding * len(".1000000.")); err != nil {
				return v, err
			}
			elements = append(elements, make([]value.Value, padding+1)...)
		}
		elements[i] = v
	}
	return value.NewArray(elements...).Value(), nil
}

// selected applies each child of n to the elements that its filter picks.
func (w *walker) selected(n *node, old value.Value) (value.Value, error) {
	switch {
	case old.IsMissing():
		return old, badValue("The path '%s' must exist in the document in order to apply array updates.", w.dotted())
	case old.Type() != value.TypeArray:
		return old, badValue("Cannot apply array updates to non-array element %s: %v", w.dotted(), old)
	}
	w.inArray = true
	var out value.ArrayBuilder
	for name, element := range old.Doc().All() {
		applicable, err := w.pick(n.children, element)
		if err == nil && applicable != nil {
			element, err = w.visit(applicable, name, element)
		}
		if err != nil {
			return old, err
		}
		out.Add(element)
	}
	return out.Array().Value(), nil
}

// pick merges the selectors whose filters pick the element. It returns nil if there are none.
func (w *walker) pick(selectors []*node, element value.Value) (merged *node, err error) {
	const few = 16
	if len(selectors) > few {
		if err := w.context.Poll(); err != nil {
			return nil, err
		}
	}
	for _, c := range selectors {
		picked, err := c.filter.picks(element)
		if err == nil && picked {
			merged, err = w.merge(merged, c)
		}
		if err != nil {
			return nil, err
		}
	}
	return merged, nil
}
