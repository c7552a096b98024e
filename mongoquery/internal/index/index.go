// Package index is the pure part of indexes: it checks their specifications, gives the keys of a
// document, and turns a filter into ranges of keys.
//
// Each kind of index is a method, listed in method.go. In an ordered index, the usual kind, a key
// is the [value.AppendKey] of each field in turn, flipped if the field descends:
//
//	ordinary field  key of the value; null if it is missing, undefined for an empty array
//	hashed field    key of the value's 64-bit hash
//	wildcard field  key of the dotted path | key of the value
//
// Ranges hold a key of every document that matches. Unless the path is exact they may hold others too,
// and the reader applies the whole filter to what it finds.
package index

import (
	"math"
	"slices"
	"strings"

	"example.com/qshield/mongoquery/internal/language/collation"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/value"
)

// IDName is the name of the index on _id.
const IDName = "_id_"

// InternalName is the name of an index that a collection keeps for its own ends. No user's index can have it.
const InternalName = "*"

// An Index is a specification, ready for use.
type Index struct {
	Spec      value.Doc // as listIndexes shows it
	Name      string
	Pattern   value.Doc
	Collation value.Doc // nil for binary order
	Collator  value.Collator
	Hidden    bool
	// Multikey holds the fields in which some document has had an array. Its owner keeps it true.
	Multikey FieldSet

	method   method
	fields   []field
	unique   bool
	prepared bool // new duplicates are refused, old ones may remain
	sparse   bool
	// clustered marks the index on _id of a clustered collection, which may have any name.
	clustered bool
	lifetime  value.Value // expireAfterSeconds
	partial   *match.Filter
	wildcard  *wildcard
}

// A FieldSet has bit i set for the i-th field of a key pattern.
type FieldSet uint32

// AllFields is the set of every field.
const AllFields FieldSet = math.MaxUint32

func (s FieldSet) has(i int) bool { return s>>i&1 == 1 }

type field struct {
	path       string
	descending bool
	hashed     bool
	wild       bool
}

// Load reads a specification that [Normalize] returned.
func Load(spec value.Doc) (*Index, error) {
	ix := &Index{Spec: spec}
	var partial value.Doc
	for name, v := range spec.All() {
		switch name {
		case "name":
			ix.Name = v.Str()
		case "key":
			ix.Pattern = v.Doc()
		case "unique":
			ix.unique = v.Truthy()
		case "prepareUnique":
			ix.prepared = v.Truthy()
		case "sparse":
			ix.sparse = v.Truthy()
		case "clustered":
			ix.clustered = true
		case "hidden":
			ix.Hidden = v.Truthy()
		case "expireAfterSeconds":
			ix.lifetime = v
		case "collation":
			ix.Collation = v.Doc()
		case "partialFilterExpression":
			partial = v.Doc()
		}
	}
	var err error
	for path, v := range ix.Pattern.All() {
		f := field{path: path, descending: v.IsNumber() && v.Float() < 0, hashed: v == value.String("hashed")}
		f.wild = isWildcard(path) && v.IsNumber()
		ix.fields = append(ix.fields, f)
	}
	if ix.Collation != nil {
		c, err := collation.Parse(ix.Collation)
		if err != nil {
			return nil, err
		}
		ix.Collator = c.Collator()
	}
	if partial != nil {
		scope := expr.NewScope(&expr.Context{Collator: ix.Collator})
		if ix.partial, err = match.Parse(partial, scope, match.AllowNone); err != nil {
			return nil, err
		}
	}
	ix.method, err = kindOf(ix.Pattern).load(ix)
	return ix, err
}

// AsMultikey returns a copy of the index in which every field counts as multikey.
func (ix *Index) AsMultikey() *Index {
	assumed := *ix
	assumed.Multikey = AllFields
	assumed.method, _ = kindOf(ix.Pattern).load(&assumed) // it has loaded once, so it cannot fail
	return &assumed
}

// IsID reports whether this is the collection's own index on _id.
func (ix *Index) IsID() bool { return ix.Name == IDName && !ix.IsSearch() || ix.clustered }

// IsInternal reports whether queries and users are not to know of the index.
func (ix *Index) IsInternal() bool { return ix.Name == InternalName && !ix.IsSearch() }

// Partial returns the partial filter, or nil.
func (ix *Index) Partial() *match.Filter { return ix.partial }

// IsUnique reports whether no two documents share a key.
func (ix *Index) IsUnique() bool { return ix.unique || ix.IsID() }

// RefusesDuplicates reports whether a write may not add a key that another document has.
func (ix *Index) RefusesDuplicates() bool { return ix.IsUnique() || ix.prepared }

func (ix *Index) isHashed() bool {
	return slices.ContainsFunc(ix.fields, func(f field) bool { return f.hashed })
}

// Identifies reports whether the values of just these fields, in any order, identify a document.
func (ix *Index) Identifies(paths []string, collation value.Doc) bool {
	return ix.IsUnique() && ix.partial == nil && sameDoc(ix.Collation, collation) && len(paths) == len(ix.fields) &&
		all(ix.fields, func(f field) bool { return slices.Contains(paths, f.path) })
}

// Reads reports whether what lies at a dotted path, or inside it, can change the index.
func (ix *Index) Reads(path string) bool { return ix.filtersOn(path) || ix.method.reads(path) }

// filtersOn reports whether the partial filter reads a path.
func (ix *Index) filtersOn(path string) bool {
	for leaf := range ix.partial.Leaves {
		if overlaps(leaf.Path, path) {
			return true
		}
	}
	return false
}

// overlaps reports whether one path may lead into the other. Only the first may hold array
// positions. An empty path is the whole document.
func overlaps(positional, plain string) bool {
	for positional != "" && plain != "" {
		var name string
		name, positional, _ = strings.Cut(positional, ".")
		other, rest, _ := strings.Cut(plain, ".")
		if _, isPosition := match.ArrayIndex(name); isPosition {
			// The number may be a position or a name, so nothing after it can be told apart.
			return true
		}
		if plain = rest; name != other {
			return false
		}
	}
	return true
}

// hasPosition reports whether a part of the path may be a position in an array.
func hasPosition(path string) bool {
	for name := range strings.SplitSeq(path, ".") {
		if _, ok := match.ArrayIndex(name); ok {
			return true
		}
	}
	return false
}

// within reports whether path is root or lies inside it.
func within(path, root string) bool {
	rest, ok := strings.CutPrefix(path, root)
	return ok && (rest == "" || rest[0] == '.')
}
