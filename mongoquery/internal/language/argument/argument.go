// Package argument checks a command's fields by mongod's type rules, and with its error codes.
//
// A command declares its fields as a [Spec]. Once a document has passed [Spec.Check], no field of
// it repeats and each has its declared type, so the command reads them without further checks.
package argument

import (
	"slices"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// A Path names a field in error messages.
type Path struct{ Parent, Name string }

func (p Path) String() string {
	if p.Parent == "" {
		return p.Name
	}
	return p.Parent + "." + p.Name
}

// A Rule checks the value of one field.
type Rule func(at Path, v value.Value) error

// A Field declares one field of a command, or of a document inside it.
type Field struct {
	name     string
	rule     Rule
	required bool
	// strict fields show null to their rule. In the others it stands for absence.
	strict bool
}

// Optional declares a field that may be absent or null.
func Optional(name string, rule Rule) Field { return Field{name: name, rule: rule} }

// Required declares a field that may be neither absent nor null.
func Required(name string, rule Rule) Field { return Field{name: name, rule: rule, required: true} }

// Strict returns the field with null taken as a value like any other, for its rule to judge.
func (f Field) Strict() Field {
	f.strict = true
	return f
}

// Name returns the field's name.
func (f Field) Name() string { return f.name }

// A Spec lists the fields that a document may have, at most 64.
type Spec []Field

// Check refuses a document with an unknown, repeated, missing or ill-typed field. Its errors call
// the document name.
func (s Spec) Check(name string, doc value.Doc) error {
	return s.check(name, doc.Fields(), unknownField)
}

// check passes the fields that the Spec does not list to other.
func (s Spec) check(parent string, fields value.Fields, other Rule) error {
	var seen, given uint64
	for name, v := fields.Next(); !v.IsMissing(); name, v = fields.Next() {
		at := Path{parent, name}
		i := s.index(name)
		if i < 0 {
			if err := other(at, v); err != nil {
				return err
			}
			continue
		}
		if seen&(1<<i) != 0 {
			return repeatedField(at)
		}
		seen |= 1 << i
		if v.IsNullish() && !s[i].strict {
			continue
		}
		given |= 1 << i
		if err := s[i].rule(at, v); err != nil {
			return err
		}
	}
	for i := range s {
		if s[i].required && given&(1<<i) == 0 {
			return Missing(Path{parent, s[i].name})
		}
	}
	return nil
}

func (s Spec) index(name string) int {
	return slices.IndexFunc(s, func(f Field) bool { return f.name == name })
}

// Missing is the error for a required field that is absent.
func Missing(at Path) error {
	return errcode.New(errcode.MissingField, "BSON field '%s' is missing but a required field", at)
}

func unknownField(at Path, _ value.Value) error {
	return errcode.New(errcode.UnknownField, "BSON field '%s' is an unknown field", at)
}

func repeatedField(at Path) error {
	return errcode.New(errcode.DuplicateField, "BSON field '%s' is a duplicate field", at)
}
