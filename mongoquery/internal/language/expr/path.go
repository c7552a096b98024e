package expr

import (
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// A Path reads fields below a variable. "$a.b" has the slot Root and the fields a and b.
type Path struct {
	Slot Slot
	// Fields is never empty.
	Fields []string
}

// Dotted returns the fields joined by dots.
func (p *Path) Dotted() string { return strings.Join(p.Fields, ".") }

// Eval implements Expr.
func (p *Path) Eval(env *Env) (value.Value, error) {
	if p.Slot == Root {
		return Follow(env.Root.Get(p.Fields[0]), p.Fields[1:]), nil
	}
	return Follow(env.Get(p.Slot), p.Fields), nil
}

// Follow reads a path below v as expressions do: at an array, it gives the array of what the rest
// of the path finds in each element that is a document. Numbers are names, never positions.
func Follow(v value.Value, fields []string) value.Value {
	for i, name := range fields {
		switch v.Type() {
		case value.TypeDoc:
			v = v.Doc().Get(name)
		case value.TypeArray:
			return followEach(v.Array(), fields[i:])
		default:
			return value.Missing
		}
	}
	return v
}

func followEach(elements value.Array, fields []string) value.Value {
	var b value.ArrayBuilder
	for _, element := range elements.All() {
		if element.Type() != value.TypeDoc {
			continue
		}
		if v := Follow(element, fields); !v.IsMissing() {
			b.Add(v)
		}
	}
	return b.Array().Value()
}

// SplitPath checks a dotted field path, given without a leading $, and returns its fields.
func SplitPath(path string) ([]string, error) {
	switch {
	case path == "":
		return nil, errcode.New(40352, "a field path cannot be empty")
	case path[len(path)-1] == '.':
		return nil, errcode.New(40353, "the field path %q must not end with a '.'", path)
	case strings.Count(path, ".") >= value.MaxDepth:
		return nil, errcode.New(errcode.Overflow, "a field path cannot have more than %d fields", value.MaxDepth)
	}
	fields := strings.Split(path, ".")
	for _, name := range fields {
		if err := CheckFieldName(name); err != nil {
			return nil, err
		}
	}
	return fields, nil
}

// CheckFieldName checks one field of a path.
func CheckFieldName(name string) error {
	switch {
	case name == "":
		return errcode.New(15998, "field names in a path may not be empty")
	case name[0] == '$' && name != "$id" && name != "$ref" && name != "$db":
		return errcode.New(16410, "field names in a path may not start with '$', as %q does: consider $getField or $setField", name)
	case strings.IndexByte(name, 0) >= 0:
		return errcode.New(16411, "field names in a path may not contain a NUL byte")
	case strings.IndexByte(name, '.') >= 0:
		return errcode.New(16412, "the field name %q may not contain '.': consider $getField or $setField", name)
	}
	return nil
}

// parsePath reads "$field.path" or "$$variable.path".
func parsePath(text string, s *Scope) (Expr, error) {
	if text == "$" {
		return nil, errcode.New(16872, "'$' by itself is not a valid field path")
	}
	name, path, hasPath := "CURRENT", text[1:], true
	if text[1] == '$' {
		name, path, hasPath = strings.Cut(text[2:], ".")
		if err := checkName(name, true); err != nil {
			return nil, err
		}
	}
	base, err := s.variable(name)
	if err != nil || !hasPath {
		return base, err
	}
	// The variable counts as a field of the path.
	fields, err := SplitPath(name + "." + path)
	if err != nil {
		return nil, err
	}
	fields = fields[1:]
	if err := s.Spend(len(text) + 16*len(fields)); err != nil {
		return nil, err
	}
	if variable, ok := base.(*Variable); ok {
		return &Path{variable.Slot, fields}, nil
	}
	v, _ := ConstantOf(base)
	v = Follow(v, fields) // which makes a new array if it meets one
	return &Constant{v}, s.Spend(len(v.Array()))
}
