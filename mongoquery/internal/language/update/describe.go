package update

import (
	"slices"
	"strconv"
	"strings"

	"example.com/qshield/mongoquery/value"
)

// Describe returns the updateDescription of a change event: updatedFields, removedFields and
// truncatedArrays. If u is the set of operators that made the change, a value that one of them
// wrote is reported whole. If u is nil, as for a pipeline, only what differs is reported.
func Describe(before, after value.Doc, u *Update) value.Doc {
	return DescribeExpanded(before, after, u).With("disambiguatedPaths", value.Missing)
}

// DescribeExpanded adds disambiguatedPaths, which spells out each path that has a name with a dot in
// it, or a name that looks like an index.
func DescribeExpanded(before, after value.Doc, u *Update) value.Doc {
	var d description
	var nodes []*node
	if u != nil && u.root != nil {
		nodes = append(nodes, u.root)
	}
	d.members(changedPath{}, nodes, before.Value(), after.Value())
	return value.NewDoc(
		value.F("updatedFields", d.updated.Doc().Value()),
		value.F("removedFields", d.removed.Array().Value()),
		value.F("truncatedArrays", d.truncated.Array().Value()),
		value.F("disambiguatedPaths", d.ambiguous.Doc().Value()),
	)
}

type description struct {
	updated, ambiguous value.Builder
	removed, truncated value.ArrayBuilder
}

// A changedPath leads to a value, by names and by the indexes of arrays.
type changedPath struct {
	dotted    string
	parts     []value.Value
	ambiguous bool
}

// into returns the path of a member of parent, which is at p.
func (p changedPath) into(parent value.Value, name string) changedPath {
	part := value.String(name)
	if index, err := strconv.Atoi(name); err == nil && parent.Type() == value.TypeArray {
		part = value.Int(int64(index))
	} else if strings.Contains(name, ".") || len(p.parts) > 0 && name != "" && strings.Trim(name, "0123456789") == "" {
		p.ambiguous = true
	}
	if len(p.parts) > 0 {
		name = p.dotted + "." + name
	}
	return changedPath{name, append(slices.Clip(p.parts), part), p.ambiguous}
}

// mention returns a path as the description names it.
func (d *description) mention(p changedPath) string {
	if p.ambiguous {
		d.ambiguous.Add(p.dotted, value.NewArray(p.parts...).Value())
	}
	return p.dotted
}

// members compares two documents or two arrays, to which the nodes may have applied.
func (d *description) members(at changedPath, nodes []*node, before, after value.Value) {
	gone := map[string]value.Value{}
	for name, v := range before.Doc().All() {
		gone[name] = v
	}
	for name, v := range after.Doc().All() {
		if old := gone[name]; old != v {
			d.change(at.into(after, name), applying(nodes, name), old, v)
		}
		delete(gone, name)
	}
	if len(gone) > 0 && after.Type() == value.TypeArray {
		d.truncated.Add(value.NewDoc(
			value.F("field", value.String(d.mention(at))),
			value.F("newSize", value.Int(int64(after.Array().Len()))),
		).Value())
		return
	}
	for name := range before.Doc().All() {
		if _, isGone := gone[name]; isGone {
			d.removed.Add(value.String(d.mention(at.into(before, name))))
		}
	}
}

func (d *description) change(at changedPath, nodes []*node, old, v value.Value) {
	whole := old.Type() != v.Type() || v.Doc() == nil || slices.ContainsFunc(nodes, func(n *node) bool {
		return n.modifier != nil && (!n.modifier.appends || !extends(v.Array(), old.Array()))
	})
	if whole {
		d.updated.Add(d.mention(at), v)
		return
	}
	size := d.size()
	if d.members(at, nodes, old, v); d.size() == size {
		d.updated.Add(d.mention(at), v) // only the order of fields differs
	}
}

func (d *description) size() int { return d.updated.Size() + d.removed.Size() + d.truncated.Size() }

// applying returns the children of the nodes that may stand for the name.
func applying(nodes []*node, name string) (children []*node) {
	for _, n := range nodes {
		for _, c := range n.children {
			if c.name == name || isDynamic(c.name) {
				children = append(children, c)
			}
		}
	}
	return children
}

// extends reports whether longer starts with the elements of shorter, of which there are some.
func extends(longer, shorter value.Array) bool {
	all, start := longer.Values(), shorter.Values()
	return len(start) > 0 && len(start) < len(all) && slices.Equal(all[:len(start)], start)
}
