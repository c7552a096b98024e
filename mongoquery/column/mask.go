package column

import (
	"maps"
	"strings"

	"example.com/qshield/mongoquery/value"
)

// A mask is a tree of hidden paths. A name that maps to nil is hidden with all that it holds.
type mask map[string]mask

// with returns a mask that hides the dotted paths too.
func (m mask) with(paths []string) mask {
	for _, path := range paths {
		name, rest, dotted := strings.Cut(path, ".")
		inner, known := m[name]
		wider := mask{}
		maps.Copy(wider, m)
		if wider[name] = nil; dotted && (!known || inner != nil) {
			wider[name] = inner.with([]string{rest})
		}
		m = wider
	}
	return m
}

// inside returns the mask of what lies at a path, or false if all of that is hidden.
func (m mask) inside(path []string) (mask, bool) {
	for _, name := range path {
		inner, masked := m[name]
		if m = inner; masked && inner == nil {
			return nil, false
		}
	}
	return m, true
}

func (m mask) strip(doc value.Doc) value.Doc {
	if m == nil {
		return doc
	}
	var b value.Builder
	b.Grow(len(doc))
	for name, v := range doc.All() {
		if inner, masked := m[name]; masked {
			v = inner.apply(v)
		}
		b.Add(name, v)
	}
	return b.Doc()
}

// apply returns what is left of a field that has the mask m.
func (m mask) apply(v value.Value) value.Value {
	switch {
	case m == nil:
		return value.Missing
	case v.Type() == value.TypeDoc:
		return m.strip(v.Doc()).Value()
	case v.Type() == value.TypeArray:
		var b value.ArrayBuilder
		for _, element := range v.Array().All() {
			b.Add(m.apply(element))
		}
		return b.Array().Value()
	default:
		return v
	}
}
