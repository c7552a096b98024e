package guard

import (
	"slices"
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// A mask is a tree of hidden paths, which reach into arrays. A name that maps to nil is hidden whole.
type mask map[string]mask

func newMask(paths []string) mask {
	if len(paths) == 0 {
		return nil
	}
	below := map[string][]string{}
	for _, path := range paths {
		name, rest, _ := strings.Cut(path, ".")
		below[name] = append(below[name], rest)
	}
	m := mask{}
	for name, rests := range below {
		if slices.Contains(rests, "") {
			rests = nil
		}
		m[name] = newMask(rests)
	}
	return m
}

// graft returns written with the hidden fields of stored, each at its old position if there are
// enough fields before it. seen is stored as the user saw it.
func (m mask) graft(written, stored, seen value.Doc) (value.Doc, error) {
	var fields []value.Field
	for name, v := range written.All() {
		fields = append(fields, value.F(name, v))
	}
	position := 0
	for name, old := range stored.All() {
		switch inner, masked := m[name]; {
		case !masked:
		case inner == nil:
			fields = slices.Insert(fields, min(position, len(fields)), value.F(name, old))
		case mayHide(old):
			i := slices.IndexFunc(fields, func(f value.Field) bool { return f.Name == name })
			if i < 0 || fields[i].Value.Type() != old.Type() {
				return nil, errErases(name)
			}
			var err error
			if fields[i].Value, err = inner.graftValue(name, fields[i].Value, old, seen.Get(name)); err != nil {
				return nil, err
			}
		}
		position++
	}
	return value.NewDoc(fields...), nil
}

// graftValue takes two documents or two arrays. Nothing but position ties a hidden field to its
// element of an array, so the old elements must stay as they are, and first.
func (m mask) graftValue(name string, written, stored, seen value.Value) (value.Value, error) {
	if stored.Type() == value.TypeDoc {
		doc, err := m.graft(written.Doc(), stored.Doc(), seen.Doc())
		return doc.Value(), err
	}
	elements, old := written.Array().Values(), seen.Array().Values()
	if len(elements) < len(old) || !slices.Equal(elements[:len(old)], old) {
		return value.Missing, errErases(name)
	}
	copy(elements, stored.Array().Values())
	return value.NewArray(elements...).Value(), nil
}

// mayHide reports whether v has a place for a hidden field. Whether one is there must not matter.
func mayHide(v value.Value) bool {
	return v.Type() == value.TypeDoc || slices.ContainsFunc(v.Array().Values(), mayHide)
}

func errErases(name string) error {
	return errcode.New(errcode.Unauthorized, "not authorized to remove, retype or rearrange '%s', which may hold hidden fields", name)
}
