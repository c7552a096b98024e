package index

import (
	"slices"
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/project"
	"example.com/qshield/mongoquery/value"
)

const (
	wildcardName = "$**"
	// pathField is the name under which returnKey and explain show the path in a wildcard key.
	pathField = "$_path"
)

func isWildcard(path string) bool {
	return path == wildcardName || strings.HasSuffix(path, "."+wildcardName)
}

// A wildcard is the set of paths that a wildcard field covers.
type wildcard struct {
	paths     []string // ascending
	excluding bool     // it covers everything but the paths
}

func parseWildcard(path string, projection value.Doc) (*wildcard, error) {
	root, rooted := strings.CutSuffix(path, "."+wildcardName)
	switch {
	case rooted && projection != nil:
		return nil, errcode.New(errcode.FailedToParse, "The field 'wildcardProjection' is only allowed when 'key' is {\"$**\": ±1}")
	case rooted:
		return &wildcard{paths: []string{root}}, nil
	case projection == nil:
		return &wildcard{paths: []string{"_id"}, excluding: true}, nil
	case projection.IsEmpty():
		return nil, errcode.New(errcode.FailedToParse, "The 'wildcardProjection' field can't be an empty object")
	}
	id := projection.Get("_id")
	w := &wildcard{excluding: !id.Truthy()}
	if err := w.add("", projection); err != nil {
		return nil, err
	}
	if id.Doc() == nil && id.Truthy() != w.excluding && !slices.ContainsFunc(w.paths, func(p string) bool { return within(p, "_id") }) {
		w.paths = append(w.paths, "_id")
	}
	slices.Sort(w.paths)
	return w, nil
}

// add lists the paths of a projection, but for _id itself, which may differ from the rest.
func (w *wildcard) add(prefix string, projection value.Doc) error {
	for name, v := range projection.All() {
		switch {
		case v.Type() == value.TypeDoc && (prefix == "" || name == "" || name[0] != '$'):
			if err := w.add(prefix+name+".", v.Doc()); err != nil {
				return err
			}
		case !v.IsNumber() && v.Type() != value.TypeBool || prefix != "" && strings.HasPrefix(name, "$"):
			return errcode.New(51271, "Bad projection specification, cannot use computed fields in 'wildcardProjection'")
		case prefix+name != "_id":
			w.paths, w.excluding = append(w.paths, prefix+name), !v.Truthy()
		}
	}
	return nil
}

func (ix *Index) checkWildcard() error {
	if projection := ix.Spec.Get("wildcardProjection").Doc(); projection != nil {
		if _, err := project.ParseStage(projection.Value(), expr.NewScope(&expr.Context{})); err != nil {
			return err
		}
	}
	switch {
	case ix.Spec.Get("v").Int64() < latestVersion:
		return cannotCreate("'wildcard' index plugin is not allowed with index version v:1")
	case ix.RefusesDuplicates():
		return cannotCreate("Index type 'wildcard' does not support the unique option")
	case ix.sparse:
		return cannotCreate("Index type 'wildcard' does not support the sparse option")
	case ix.Expires():
		return cannotCreate("Index type 'wildcard' cannot be a TTL index")
	}
	for _, f := range ix.fields {
		if !f.wild && ix.wildcard.enters(f.path) {
			return cannotCreate("The field '%s' overlaps the wildcard field of the index; leave it out with 'wildcardProjection'", f.path)
		}
	}
	return nil
}

func (w *wildcard) equal(other *wildcard) bool {
	return w == other || w != nil && other != nil && w.excluding == other.excluding && slices.Equal(w.paths, other.paths)
}

// covers reports whether a value at the path is indexed.
func (w *wildcard) covers(path string) bool {
	return slices.ContainsFunc(w.paths, func(root string) bool { return within(path, root) }) != w.excluding
}

// enters reports whether a value at the path, or inside it, is indexed.
func (w *wildcard) enters(path string) bool {
	return w.covers(path) || !w.excluding && slices.ContainsFunc(w.paths, func(root string) bool { return within(root, path) })
}

// A wildcardWalk finds the covered values of one document.
type wildcardWalk struct {
	*wildcard
	found    []value.Field
	sawArray bool
}

func (w *wildcardWalk) fields(prefix string, doc value.Doc) {
	for name, v := range doc.All() {
		switch path := prefix + name; {
		case !w.enters(path):
		case v.Type() != value.TypeArray:
			w.element(path, v)
		case v.Array().IsEmpty():
			w.sawArray = true
			w.element(path, value.Undefined)
		default:
			w.sawArray = true
			for _, element := range v.Array().All() {
				w.element(path, element)
			}
		}
	}
}

// element records v, or what is inside it. A document with nothing to record counts as empty.
func (w *wildcardWalk) element(path string, v value.Value) {
	if v.Type() == value.TypeDoc {
		before := len(w.found)
		if w.fields(path+".", v.Doc()); len(w.found) > before {
			return
		}
		v = value.Doc(nil).Value()
	}
	if w.covers(path) {
		w.found = append(w.found, value.F(path, v))
	}
}
