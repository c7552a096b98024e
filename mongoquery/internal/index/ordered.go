package index

import (
	"bytes"
	"cmp"
	"slices"
	"strings"

	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/value"
)

// ordered is the method of ascending, descending, hashed and wildcard fields.
type ordered struct{ *Index }

func normalizeOrdered(spec value.Doc) (value.Doc, error) {
	if spec.Has("weights") {
		return nil, cannotCreate("The field 'weights' can only be specified with text indexes")
	}
	return spec, nil
}

func loadOrdered(ix *Index) (_ method, err error) {
	if i := slices.IndexFunc(ix.fields, func(f field) bool { return f.wild }); i >= 0 {
		ix.wildcard, err = parseWildcard(ix.fields[i].path, ix.Spec.Get("wildcardProjection").Doc())
	}
	return ordered{ix}, err
}

func (ix ordered) keys(doc value.Doc, into *Keys) (err error) {
	if v := ix.soleValue(doc); !v.IsMissing() {
		return ix.addKey(into, []value.Value{v})
	}
	into.Multikey, err = ix.walk(doc, func(values []value.Value) error { return ix.addKey(into, values) })
	return err
}

func (ix ordered) addKey(into *Keys, values []value.Value) error {
	start := len(into.buffer)
	into.buffer = ix.appendKey(into.buffer, values)
	return into.add(start)
}

// soleValue returns the value that needs no walk: that of a plain index's one top-level field, unless
// it is an array.
func (ix ordered) soleValue(doc value.Doc) value.Value {
	f := ix.fields[0]
	if len(ix.fields) > 1 || f.hashed || f.wild || strings.Contains(f.path, ".") {
		return value.Missing
	}
	if v := doc.Get(f.path); v.Type() != value.TypeArray {
		return v
	}
	return value.Missing
}

func (ix ordered) keyValue(doc value.Doc, key []byte) (value.Doc, error) {
	var found value.Doc
	var encoded []byte
	_, err := ix.walk(doc, func(values []value.Value) error {
		if encoded = ix.appendKey(encoded[:0], values); found != nil || !bytes.Equal(encoded, key) {
			return nil
		}
		var b value.Builder
		for _, f := range ix.fields {
			if f.wild {
				b.Add(pathField, values[0])
				f.path, values = cmp.Or(values[0].Str(), f.path), values[1:]
			}
			b.Add(f.path, values[0])
			values = values[1:]
		}
		found = b.Doc()
		return nil
	})
	return found, err
}

func (ix ordered) reads(path string) bool {
	return slices.ContainsFunc(ix.fields, func(f field) bool {
		return overlaps(strings.TrimSuffix(strings.TrimSuffix(f.path, wildcardName), "."), path)
	})
}

func (ix ordered) scans(filter *match.Filter, sameOrder bool) []*Scan {
	list := conditions(nil, "", filter)
	if ix.wildcard != nil {
		return ix.wildcardScans(list, sameOrder)
	}
	parts := ix.parts(list, sameOrder, "")
	if ix.sparse && !slices.ContainsFunc(parts, func(p part) bool { return p.present }) {
		return nil
	}
	return []*Scan{newScan(ix.Index, parts)}
}

func (ix ordered) hinted(q *Query) (_ *Path, err error) {
	sameOrder := sameDoc(ix.Collation, q.Collation)
	var s *Scan
	switch list := conditions(nil, "", q.Filter); {
	case !q.Min.IsEmpty() || !q.Max.IsEmpty():
		if s, err = ix.between(q.Min, q.Max, sameOrder); err != nil {
			return nil, err
		}
	case ix.wildcard == nil:
		s = newScan(ix.Index, ix.parts(list, sameOrder, ""))
	default:
		found := ix.wildcardScans(list, sameOrder)
		if len(found) == 0 || !implies(q.Filter, ix.partial, sameOrder) {
			return ix.wildcardFallback(q.Filter, sameOrder)
		}
		s = slices.MaxFunc(found, byStrength)
	}
	return s.path(q), nil
}
