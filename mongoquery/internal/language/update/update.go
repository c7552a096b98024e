// Package update applies MongoDB's update operators and replacements to documents.
//
// The operators of one update are merged into a tree of paths, which is walked beside the document
// to build a new one. New fields are added in the order of their names. Every result keeps its _id
// and is fit to be stored.
package update

import (
	"bytes"
	"maps"
	"slices"
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/value"
)

// An Update is a set of operators or a replacement. It is safe for concurrent use.
type Update struct {
	replacement value.Doc
	root        *node // nil for a replacement
	positional  bool
	computed    bool // the replacement comes from a pipeline, and may have any names
	context     *expr.Context
}

// Parse compiles an update document and its array filters, which the result aliases.
func Parse(spec value.Doc, filterSpecs value.Array, scope *expr.Scope) (*Update, error) {
	filters, err := parseArrayFilters(filterSpecs, scope)
	if err != nil {
		return nil, err
	}
	if first, _ := spec.First(); !strings.HasPrefix(first, "$") {
		return &Update{replacement: spec, context: scope.Context}, nil
	}
	p := parser{Update: &Update{root: &node{}, context: scope.Context}, scope: scope, filters: filters}
	for name, fields := range spec.All() {
		if err := p.operator(name, fields); err != nil {
			return nil, err
		}
	}
	p.root.sort()
	if len(filters) == 0 {
		return p.Update, nil
	}
	for _, selector := range slices.Sorted(maps.Keys(filters)) {
		if f := filters[selector]; !f.used {
			return nil, errcode.New(errcode.FailedToParse, "The array filter for identifier '%s' was not used in the update %v", f.identifier, spec)
		}
	}
	return p.Update, nil
}

// Replacement returns the update that puts the result of a pipeline update in a document's place.
func Replacement(doc value.Doc, c *expr.Context) *Update {
	return &Update{replacement: doc, computed: true, context: c}
}

// IsReplacement reports whether the update replaces the whole document.
func (u *Update) IsReplacement() bool { return u.root == nil }

// IsPositional reports whether Apply needs the position that the filter matched.
func (u *Update) IsPositional() bool { return u.positional }

// Apply returns the updated document, and whether MongoDB counts it as modified. The position is
// that of [match.Filter.Position].
func (u *Update) Apply(doc value.Doc, position int) (value.Doc, bool, error) {
	out, modified, err := u.run(doc, position, false)
	if err == nil && len(out) > value.MaxDocSize {
		err = errcode.New(errcode.UpdatedDocumentTooLarge, "Resulting document after update is larger than %d", value.MaxDocSize)
	}
	return out, modified, err
}

// Upsert returns the document to insert when the filter matches none: the filter's equalities with
// the update applied. Its _id comes first. If it has none, the caller adds one.
func (u *Update) Upsert(filter *match.Filter) (value.Doc, error) {
	seed, err := Seed(filter, u.IsReplacement())
	if err != nil {
		return nil, err
	}
	out, _, err := u.run(seed, match.NoPosition, true)
	if err == nil && len(out) > value.MaxDocSize {
		err = errcode.New(17420, "Document to upsert is larger than %d", value.MaxDocSize)
	}
	return out, err
}

func (u *Update) run(doc value.Doc, position int, inserting bool) (out value.Doc, modified bool, err error) {
	if u.IsReplacement() {
		out, err = u.replace(doc, inserting)
		modified = !bytes.Equal(u.replacement, doc) // mongod compares before it restores the _id
	} else {
		w := walker{context: u.context, original: doc, position: position, inserting: inserting}
		out, err = w.walk(u.root)
		modified = w.modified
	}
	if err != nil {
		return nil, false, err
	}
	if !modified && !inserting {
		return doc, false, nil
	}
	out = idFirst(out)
	return out, modified, checkStorable(out)
}

func (u *Update) replace(doc value.Doc, inserting bool) (value.Doc, error) {
	oldID, newID := doc.Get("_id"), u.replacement.Get("_id")
	var out value.Builder
	out.Grow(len(u.replacement) + oldID.Size() + len("._id."))
	if newID.IsMissing() {
		out.Add("_id", oldID)
	}
	for name, v := range u.replacement.All() {
		if strings.HasPrefix(name, "$") && !inserting && !u.computed {
			return nil, dollarField(name)
		}
		if v == value.Timestamp(0, 0) && name != "_id" && !u.context.KeepEmptyTimestamps {
			v = timestamp(u.context)
		}
		out.Add(name, v)
	}
	if inserting && newID.Type() == value.TypeArray {
		return nil, errcode.New(errcode.NotSingleValueField, "After applying the update, the field '_id' was found to be an array")
	}
	if err := checkID(newID); err != nil {
		return nil, err
	}
	if !oldID.IsMissing() && !newID.IsMissing() && !value.Equal(oldID, newID, nil) {
		return nil, errcode.New(errcode.ImmutableField, "After applying the update, the (immutable) field '_id' was found to have been altered to _id: %v", newID)
	}
	return out.Doc(), nil
}

// timestamp returns the current time as a BSON timestamp.
func timestamp(c *expr.Context) value.Value {
	if !c.ClusterTime.IsMissing() {
		return c.ClusterTime
	}
	return value.Timestamp(uint32(c.Now/1000), 1)
}

// Touches reports whether the update may write the dotted path, a field within it or a field that
// holds it, or may depend on their values. Array positions are passed over on the way.
func (u *Update) Touches(path string) bool {
	return u.IsReplacement() || u.root.touches(strings.Split(path, "."))
}
