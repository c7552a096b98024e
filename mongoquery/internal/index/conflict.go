package index

import (
	"slices"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/internal/language/text"
)

// Among reports whether one of the existing indexes is this one already, and fails if this one
// cannot stand beside them.
func (ix *Index) Among(existing []*Index) (bool, error) {
	if i := slices.IndexFunc(existing, func(old *Index) bool { return old.Name == ix.Name }); i >= 0 {
		switch old := existing[i]; {
		case !ix.sameEntries(old):
			return false, errcode.New(errcode.IndexKeySpecsConflict,
				"An existing index has the same name as the requested index. Requested index: %v, existing index: %v", ix.Spec, old.Spec)
		case !ix.sameOptions(old):
			return false, errcode.New(errcode.IndexOptionsConflict,
				"An equivalent index already exists with the same name but different options. Requested index: %v, existing index: %v", ix.Spec, old.Spec)
		}
		return true, nil
	}
	if i := slices.IndexFunc(existing, ix.sameEntries); i >= 0 {
		return false, errcode.New(errcode.IndexOptionsConflict, "Index already exists with a different name: %s", existing[i].Name)
	}
	if i := slices.IndexFunc(existing, (*Index).isText); i >= 0 && ix.isText() {
		return false, cannotCreate("only one text index per collection allowed, found existing text index %q", existing[i].Name)
	}
	return false, nil
}

// sameEntries compares the options that identify an index.
func (ix *Index) sameEntries(other *Index) bool {
	return sameDoc(ix.Pattern, other.Pattern) && sameDoc(ix.Collation, other.Collation) &&
		ix.unique == other.unique && ix.sparse == other.sparse && ix.wildcard.equal(other.wildcard) &&
		(ix.partial == nil) == (other.partial == nil) && sameFilter(ix.partial, other.partial)
}

func sameFilter(a, b *match.Filter) bool { return implies(a, b, true) && implies(b, a, true) }

func (ix *Index) sameOptions(other *Index) bool {
	if ix.isText() && !all(text.Options, func(name string) bool { return ix.Spec.Get(name) == other.Spec.Get(name) }) {
		return false
	}
	return ix.lifetime == other.lifetime && ix.prepared == other.prepared &&
		ix.Spec.Get("storageEngine") == other.Spec.Get("storageEngine") &&
		all([]string{"bits", "min", "max"}, func(name string) bool { return ix.Spec.Get(name) == other.Spec.Get(name) })
}
