package importer

import (
	"errors"
	"maps"
	"strconv"

	"example.com/qshield/internal/owner/record"
	"example.com/qshield/mongoquery/value"
)

// maxElements is more than a document has room for.
const maxElements = value.MaxDocSize / 8

var errDiff = errors.New("its diff is malformed")

// applyDiff applies the description of an update that an oplog has. For a document, "d" lists the fields
// to delete, "u" those to change in place, "i" those to put at the end, and "sNAME" is a field's own diff.
// For an array, "a" is true, "l" is a new length, "uN" an element and "sN" an element's diff.
//
// A value of another kind than the diff's is left as it is: a later entry has replaced it.
func applyDiff(v value.Value, diff value.Doc) (value.Value, error) {
	switch isArray := diff.Has("a"); {
	case isArray && v.Type() == value.TypeArray:
		return applyToArray(v.Array().Values(), diff)
	case !isArray && v.Type() == value.TypeDoc:
		return applyToDocument(v.Doc(), diff)
	default:
		return v, nil
	}
}

func applyToDocument(doc, diff value.Doc) (value.Value, error) {
	sections := maps.Collect(diff.All())
	for name, section := range sections {
		if section.Type() != value.TypeDoc || name != "d" && name != "u" && name != "i" && (name == "" || name[0] != 's') {
			return value.Missing, errDiff
		}
	}
	deleted, changed, moved := maps.Collect(sections["d"].Doc().All()), maps.Collect(sections["u"].Doc().All()), maps.Collect(sections["i"].Doc().All())
	var b value.Builder
	for name, v := range doc.All() {
		var err error
		switch inner := sections["s"+name]; {
		case !deleted[name].IsMissing() || !moved[name].IsMissing():
			continue
		case !changed[name].IsMissing():
			v = changed[name]
			delete(changed, name)
		case !inner.IsMissing():
			if v, err = applyDiff(v, inner.Doc()); err != nil {
				return v, err
			}
		}
		if b.Add(name, v); b.Size() > value.MaxDocSize {
			return value.Missing, record.ErrTooLarge
		}
	}
	for name := range sections["u"].Doc().All() {
		b.Add(name, changed[name])
	}
	b.AddAll(sections["i"].Doc())
	return b.Doc().Value(), nil
}

func applyToArray(elements []value.Value, diff value.Doc) (value.Value, error) {
	grow := func(length int) {
		for len(elements) < length {
			elements = append(elements, value.Null)
		}
	}
	grown := 0
	for name, change := range diff.All() {
		at, err := strconv.Atoi(name[min(1, len(name)):])
		switch length, isWhole := change.Whole(); {
		case name == "a":
		case name == "l" && isWhole && length >= 0 && length <= maxElements:
			grow(int(length))
			elements = elements[:length]
		case err != nil || at < 0 || at >= maxElements || name[0] != 'u' && name[0] != 's':
			return value.Missing, errDiff
		case name[0] == 'u':
			grow(at + 1)
			elements[at] = change
		default:
			grow(at + 1)
			if elements[at], err = applyDiff(elements[at], change.Doc()); err != nil {
				return value.Missing, err
			}
			if grown += elements[at].Size(); grown > value.MaxDocSize {
				return value.Missing, record.ErrTooLarge
			}
		}
	}
	return value.NewArray(elements...).Value(), nil
}
