package index

import (
	"slices"
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

const maxFields = 32

func cannotCreate(format string, args ...any) error {
	return errcode.New(errcode.CannotCreateIndex, format, args...)
}

// checkPattern checks a key pattern apart from the options that go with it.
func checkPattern(pattern value.Doc) error {
	switch {
	case pattern.IsEmpty():
		return cannotCreate("Index keys cannot be empty.")
	case pattern.Len() > maxFields:
		return errcode.New(errcode.TooManyCompoundKeys, "too many compound keys: an index has at most %d", maxFields)
	}
	var paths, special []string
	for path, v := range pattern.All() {
		if err := checkDirection(v); err != nil {
			return err
		}
		if err := checkPath(path, v); err != nil {
			return err
		}
		if slices.Contains(paths, path) {
			return errcode.New(errcode.BadValue, "The field '%s' appears multiple times in the index key pattern %v", path, pattern)
		}
		if paths = append(paths, path); isWildcard(path) && v.IsNumber() {
			special = append(special, "wildcard")
		} else if !v.IsNumber() {
			special = append(special, v.Str())
		}
	}
	return checkKinds(special)
}

func checkDirection(v value.Value) error {
	switch {
	case v.IsNaN():
		return cannotCreate("Values in the index key pattern cannot be NaN.")
	case v.IsNumber() && v.Float() == 0:
		return cannotCreate("Values in the index key pattern cannot be 0.")
	case v.IsNumber():
		return nil
	case v.Type() != value.TypeString:
		return cannotCreate("Values in an index key pattern cannot be of type %v. Only numbers > 0, numbers < 0, and strings are allowed.", v.Type())
	case v.Str() == "wildcard":
		return cannotCreate("The key pattern value for a 'wildcard' index must be a non-zero number, not a string.")
	case v.Str() != "hashed" && kinds[v.Str()].normalize == nil:
		return cannotCreate("Unknown index plugin '%s'", v.Str())
	}
	return nil
}

func checkPath(path string, direction value.Value) error {
	isText := direction == value.String("text")
	if path == "_fts" && !isText {
		return cannotCreate("Index key contains an illegal field name: '_fts'")
	}
	names := strings.Split(path, ".")
	for i, name := range names {
		switch {
		case name == "":
			return cannotCreate("Index keys cannot contain an empty field.")
		case name[0] != '$':
		case i > 0 && (name == "$id" || name == "$ref" || name == "$db"):
		case i == len(names)-1 && name == wildcardName && (direction.IsNumber() || isText):
		default:
			return cannotCreate("Index key contains an illegal field name: field name starts with '$'.")
		}
	}
	return nil
}

// checkKinds takes the kind of each field that is not simply ascending or descending.
func checkKinds(special []string) error {
	if len(special) == 0 {
		return nil
	}
	switch name := special[0]; {
	case slices.ContainsFunc(special, func(other string) bool { return other != name }):
		return cannotCreate("Can't use more than one index plugin for a single index.")
	case len(special) == 1 || kinds[name].normalize != nil:
		return nil
	case name == "hashed":
		return errcode.New(31303, "A maximum of one index field is allowed to be hashed but found %d", len(special))
	}
	return cannotCreate("An index can have only one wildcard field.")
}

// isIDPattern reports whether a pattern is {_id: 1} or {_id: -1}.
func isIDPattern(pattern value.Doc) bool {
	name, v := pattern.First()
	return name == "_id" && pattern.Len() == 1 && v.IsNumber() && (v.Float() == 1 || v.Float() == -1)
}

func sameDoc(a, b value.Doc) bool { return value.Equal(a.Value(), b.Value(), nil) }
