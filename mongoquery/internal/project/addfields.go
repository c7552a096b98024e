package project

import (
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/expr"
	"example.com/qshield/mongoquery/value"
)

// ParseAddFields compiles the argument of $addFields or $set.
func ParseAddFields(spec value.Value, scope *expr.Scope) (*Projection, error) {
	if spec.Type() != value.TypeDoc {
		return nil, errcode.New(40272, "the specification of $addFields or $set must be an object, got %v", spec.Type())
	}
	p := &Projection{KeepsOthers: true}
	if err := addFields(&p.Field, spec.Doc(), scope, false); err != nil {
		return nil, err
	}
	p.markComputed()
	return p, nil
}

func addFields(parent *Field, spec value.Doc, scope *expr.Scope, nested bool) error {
	for name, v := range spec.All() {
		if nested && strings.Contains(name, ".") {
			return errcode.New(40183, "cannot use dotted field name '%s' in a sub object: %v", name, spec)
		}
		path, err := expr.SplitPath(name)
		if err != nil {
			return err
		}
		first, _ := v.Doc().First()
		if v.Type() == value.TypeDoc && !v.Doc().IsEmpty() && !strings.HasPrefix(first, "$") {
			child := parent.descend(path)
			if child == nil {
				return conflict(name)
			}
			err = addFields(child, v.Doc(), scope, true)
		} else {
			err = addComputed(parent, name, v, scope)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func addComputed(parent *Field, name string, v value.Value, scope *expr.Scope) (err error) {
	if v.Type() == value.TypeDoc && v.Doc().Len() > 1 {
		return errcode.New(40181, "an expression specification must contain exactly one field, the name of the expression: %v", v)
	}
	f := &Field{Kind: Compute}
	if place(parent, name, f) != nil {
		return conflict(name)
	}
	f.Expr, err = expr.Parse(v, scope)
	return err
}

func conflict(path string) error {
	return errcode.New(40176, "specification contains two conflicting paths, of which one is '%s'", path)
}
