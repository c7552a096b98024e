package stage

import (
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/project"
	"example.com/qshield/mongoquery/value"
)

// Project is $project, $addFields, $set, $unset, or the projection of a find.
type Project struct{ *project.Projection }

// Name implements Stage.
func (*Project) Name() string { return "$project" }

func parseProject(p parser, spec value.Value) ([]Stage, error) {
	projection, err := project.ParseStage(spec, p.scope)
	return one(&Project{projection}, err)
}

func parseAddFields(p parser, spec value.Value) ([]Stage, error) {
	projection, err := project.ParseAddFields(spec, p.scope)
	return one(&Project{projection}, err)
}

func parseUnset(p parser, spec value.Value) ([]Stage, error) {
	projection, err := project.ParseUnset(spec, p.scope)
	return one(&Project{projection}, err)
}

// ReplaceRoot is $replaceRoot or $replaceWith.
type ReplaceRoot struct{ Root expr.Expr }

// Name implements Stage.
func (*ReplaceRoot) Name() string { return "$replaceRoot" }

// Apply implements Transform.
func (s *ReplaceRoot) Apply(doc value.Doc, env *expr.Env) (value.Doc, error) {
	env.Root = doc
	v, err := s.Root.Eval(env)
	if err != nil {
		return nil, err
	}
	return AsRoot(v)
}

// AsRoot returns a computed value that is to stand as a whole document.
func AsRoot(v value.Value) (value.Doc, error) {
	if v.Type() != value.TypeDoc {
		return nil, errcode.New(40228, "a new root document must be an object, but the value was %s, of type %s", v, v.Type())
	}
	return v.Doc(), nil
}

func parseReplaceRoot(p parser, spec value.Value) ([]Stage, error) {
	doc, err := p.object(spec, 40229)
	if err != nil {
		return nil, err
	}
	if err := p.checkOptions(doc, "newRoot"); err != nil {
		return nil, err
	}
	if doc.IsEmpty() {
		return nil, errcode.New(errcode.MissingField, "$replaceRoot requires the option newRoot")
	}
	return parseReplaceWith(p, doc.Get("newRoot"))
}

func parseReplaceWith(p parser, spec value.Value) ([]Stage, error) {
	root, err := expr.Parse(spec, p.scope)
	return one(&ReplaceRoot{root}, err)
}

// Unwind yields a document for each element of an array. Its paths lead through documents only.
type Unwind struct {
	Path []string
	// Index, if not nil, is the path that gets the element's position.
	Index []string
	// Preserve keeps documents that have no element.
	Preserve bool
}

// Name implements Stage.
func (*Unwind) Name() string { return "$unwind" }

func parseUnwind(p parser, spec value.Value) ([]Stage, error) {
	if spec.Type() == value.TypeString {
		spec = single("path", spec)
	}
	if spec.Type() != value.TypeDoc {
		return nil, errcode.New(15981, "the $unwind specification must be a string or an object, not a %s", spec.Type())
	}
	s := &Unwind{}
	var path, index string
	for name, v := range spec.Doc().All() {
		switch name {
		case "path":
			if v.Type() != value.TypeString {
				return nil, p.wrongType(28808, name, "a string", v)
			}
			path = v.Str()
		case "preserveNullAndEmptyArrays":
			if v.Type() != value.TypeBool {
				return nil, p.wrongType(28809, name, "a boolean", v)
			}
			s.Preserve = v.Bool()
		case "includeArrayIndex":
			if v.Type() != value.TypeString || v.Str() == "" {
				return nil, errcode.New(28810, "the $unwind option includeArrayIndex must be a non-empty string")
			}
			if index = v.Str(); index[0] == '$' {
				return nil, errcode.New(28822, "the $unwind option includeArrayIndex must not start with a '$'")
			}
		default:
			return nil, p.unknownOption(28811, name)
		}
	}
	return one(s, s.setPaths(path, index))
}

func (s *Unwind) setPaths(path, index string) (err error) {
	if path == "" {
		return errcode.New(28812, "no path specified to $unwind")
	}
	if !strings.HasPrefix(path, "$") {
		return errcode.New(28818, "the path of an $unwind must start with a '$': %q", path)
	}
	if strings.Contains(path, "\x00") {
		return errcode.New(16419, "the path of an $unwind cannot contain a null byte")
	}
	if s.Path, err = expr.SplitPath(path[1:]); err == nil && index != "" {
		s.Index, err = expr.SplitPath(index)
	}
	return err
}

// WithNested sets the value at a path, or removes it if v is missing. Whatever is in the way and is
// no document is replaced with one.
func WithNested(doc value.Doc, path []string, v value.Value) value.Doc {
	if len(path) > 1 {
		var inner value.Doc
		if old := doc.Get(path[0]); old.Type() == value.TypeDoc {
			inner = old.Doc()
		}
		v = WithNested(inner, path[1:], v).Value()
	}
	return doc.With(path[0], v)
}
