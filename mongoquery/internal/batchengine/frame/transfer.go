package frame

import (
	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/value"
)

// Export returns the table as one value, for another process of the same build to [ImportTable].
// Fields that the table keeps apart stay so.
func (t *Table) Export() (value.Value, error) {
	root, err := exportView(t.root)
	return value.NewArray(value.Int64(int64(t.Len)), root).Value(), err
}

// exportView gives a document of an object's fields, or the array that a series exports.
func exportView(v View) (value.Value, error) {
	split, ok := v.(*object)
	if !ok || split.base != nil {
		s, err := v.Field(nil, nil, nil)
		if err != nil {
			return value.Missing, err
		}
		return s.Export(), nil
	}
	var fields value.Builder
	for i, name := range split.names {
		child, err := exportView(split.children[i])
		if err != nil {
			return value.Missing, err
		}
		fields.Add(name, child)
	}
	return fields.Doc().Value(), nil
}

// ImportTable returns the table that was exported. It aliases v, which must be authentic.
func ImportTable(v value.Value) *Table {
	t := &Table{Len: int(v.Array().At(0).Int64())}
	t.root = t.importView(v.Array().At(1))
	return t
}

func (t *Table) importView(v value.Value) View {
	if v.Type() == value.TypeArray {
		s := series.Import(v)
		t.Size += s.Size()
		return Values(s)
	}
	split := &object{len: t.Len}
	for name, child := range v.Doc().All() {
		split.names, split.children = append(split.names, name), append(split.children, t.importView(child))
	}
	return split
}

// Export returns the needs as one value, for [ImportNeeds]. Nil gives a missing value.
func (n *Needs) Export() value.Value {
	if n == nil {
		return value.Missing
	}
	parts := []value.Value{value.Bool(n.whole), value.Bool(n.ordered), value.Bool(n.outline)}
	for i, name := range n.names {
		parts = append(parts, value.String(name), n.inner[i].Export())
	}
	return value.NewArray(parts...).Value()
}

// ImportNeeds returns the needs that were exported.
func ImportNeeds(v value.Value) *Needs {
	parts := v.Array().Values()
	n := &Needs{whole: parts[0].Bool(), ordered: parts[1].Bool(), outline: parts[2].Bool()}
	for parts = parts[3:]; len(parts) > 0; parts = parts[2:] {
		n.names, n.inner = append(n.names, parts[0].Str()), append(n.inner, ImportNeeds(parts[1]))
	}
	return n
}
