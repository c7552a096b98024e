package project

import (
	"cmp"
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/value"
)

// ParseAddFields compiles the argument of $addFields or $set.
func ParseAddFields(spec value.Value, scope *expr.Scope) (*Projection, error) {
	if spec.Type() != value.TypeDoc {
		return nil, errcode.New(40272, "the specification of $addFields or $set must be an object, got %v", spec.Type())
	}
	p := &Projection{KeepsOthers: true}
	a := additions{scope: scope}
	if err := a.read(&p.Field, spec.Doc(), false); err != nil {
		return nil, err
	}
	for i, f := range a.fields {
		var err error
		if f.Expr, err = expr.Parse(a.sources[i], scope); err != nil {
			return nil, err
		}
	}
	p.markComputed()
	return p, nil
}

// additions are the computed fields with their expressions, which are parsed once all paths are checked.
type additions struct {
	fields  []*Field
	sources []value.Value
	scope   *expr.Scope
}

func (a *additions) read(parent *Field, spec value.Doc, nested bool) error {
	for name, v := range spec.All() {
		switch {
		case nested && strings.HasPrefix(name, "$"):
			return errcode.New(40181, "an expression specification must contain exactly one field, the name of the expression: %v", spec)
		case nested && strings.Contains(name, "."):
			return errcode.New(40183, "cannot use dotted field name '%s' in a sub object: %v", name, spec)
		}
		if err := a.add(parent, name, v); err != nil {
			return err
		}
	}
	return nil
}

func (a *additions) add(parent *Field, name string, v value.Value) error {
	path, err := expr.SplitPath(name)
	if err = cmp.Or(err, a.scope.Node(name)); err != nil {
		return err
	}
	first, _ := v.Doc().First()
	if n := v.Doc().Len(); v.Type() == value.TypeDoc && (n > 1 || n == 1 && !strings.HasPrefix(first, "$")) {
		if parent = parent.descend(path); parent == nil {
			return conflict(name)
		}
		return a.read(parent, v.Doc(), true)
	}
	f := &Field{Kind: Compute}
	if place(parent, name, f) != nil {
		return conflict(name)
	}
	a.fields, a.sources = append(a.fields, f), append(a.sources, v)
	return nil
}

func conflict(path string) error {
	return errcode.New(errcode.ConflictingPaths, "specification contains two conflicting paths, of which one is '%s'", path)
}
