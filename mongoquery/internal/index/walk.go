package index

import (
	"cmp"
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/value"
)

// A walker follows the fields of an index through one document.
type walker struct {
	ix       *Index
	doc      value.Doc
	multikey FieldSet
	outer    string // the path of the first array that was met
	emit     func([]value.Value) error
}

// A place is how far a walker has come along the path of one field.
type place struct {
	v       value.Value
	rest    string // what is left of the path
	settled bool   // v is the field's value, even if it is an array
}

// walk calls emit with the values of each key. It ignores the partial filter.
func (ix *Index) walk(doc value.Doc, emit func([]value.Value) error) (FieldSet, error) {
	places := make([]place, 0, 4)
	for _, f := range ix.fields {
		places = append(places, place{v: doc.Value(), rest: f.path, settled: f.wild})
	}
	w := walker{ix: ix, doc: doc, emit: emit}
	err := w.expand(places)
	return w.multikey, err
}

// expand moves each place to its value or to an array, and then branches on that array's elements.
// Fields that share an array take their values from the same element.
func (w *walker) expand(places []place) error {
	branching := -1
	for i := range places {
		if err := w.advance(i, &places[i]); err != nil {
			return err
		}
		switch {
		case places[i].settled:
		case branching < 0:
			branching = i
		case w.walked(i, places[i]) != w.walked(branching, places[branching]):
			return parallel(w.walked(i, places[i]), w.walked(branching, places[branching]))
		}
	}
	if branching < 0 {
		return w.finish(places)
	}
	array := places[branching].v.Array()
	if array.IsEmpty() {
		array = value.NewArray(value.Undefined)
	}
	inner := make([]place, len(places))
	for _, element := range array.All() {
		for i, p := range places {
			switch inner[i] = p; {
			case p.settled:
			case p.rest == "":
				inner[i] = place{v: element, settled: true}
			case element.Type() == value.TypeDoc:
				inner[i].v = element
			default:
				inner[i] = place{settled: true}
			}
		}
		if err := w.expand(inner); err != nil {
			return err
		}
	}
	return nil
}

func parallel(a, b string) error {
	return errcode.New(errcode.CannotIndexParallelArrays, "cannot index parallel arrays [%s] [%s]", a, b)
}

// walked returns the part of a field's path that leads to a place.
func (w *walker) walked(i int, p place) string {
	path := w.ix.fields[i].path
	return strings.TrimSuffix(path[:len(path)-len(p.rest)], ".")
}

// advance settles a place, or leaves it at an array whose elements all count.
func (w *walker) advance(i int, p *place) error {
	for !p.settled {
		name, rest, _ := strings.Cut(p.rest, ".")
		switch {
		case p.v.Type() != value.TypeArray && p.rest == "":
			p.settled = true
		case p.v.Type() != value.TypeArray:
			p.v, p.rest = p.v.Doc().Get(name), rest
		case w.ix.isHashed():
			return errcode.New(16766, "hashed indexes do not currently support array values. Found array at path: %s", w.walked(i, *p))
		case w.ix.wildcard != nil:
			return errcode.New(7246301, "the other fields of a wildcard index cannot hold arrays. Found array at path: %s", w.walked(i, *p))
		case w.outer != "" && !within(w.walked(i, *p), w.outer):
			return parallel(w.walked(i, *p), w.outer)
		default:
			w.multikey, w.outer = w.multikey|1<<i, cmp.Or(w.outer, w.walked(i, *p))
			element, err := atPosition(p.v.Array(), name)
			if err != nil || element.IsMissing() {
				return err
			}
			if rest == "" && element.Type() == value.TypeArray && element.Array().IsEmpty() {
				element = value.Undefined
			}
			*p = place{v: element, rest: rest, settled: rest == ""}
		}
	}
	return nil
}

// atPosition returns the element that a part of a path names, or a missing value.
func atPosition(array value.Array, name string) (value.Value, error) {
	position, ok := match.ArrayIndex(name)
	if !ok || array.At(position).IsMissing() {
		return value.Missing, nil
	}
	for _, element := range array.All() {
		if element.Type() == value.TypeDoc && element.Doc().Has(name) {
			return value.Missing, errcode.New(errcode.AmbiguousArrayField,
				"Ambiguous field name found in array (do not use numeric field names in embedded elements in an array), field: '%s'", name)
		}
	}
	return array.At(position), nil
}

func (w *walker) finish(places []place) error {
	values := make([]value.Value, 0, len(places)+1)
	present, wild := false, -1
	for i, p := range places {
		v := p.v
		if present = present || !v.IsMissing(); v.IsMissing() {
			v = value.Null
		}
		switch f := w.ix.fields[i]; {
		case f.hashed:
			v = hash(v, w.ix.Collator)
		case f.wild:
			values, wild, v = append(values, value.MinKey), i, value.MinKey
		}
		values = append(values, v)
	}
	switch {
	case wild >= 0:
		return w.finishWildcard(values, wild)
	case w.ix.sparse && !present:
		return nil
	}
	return w.emit(values)
}

// finishWildcard puts each covered path and value in turn at values[at:]. A document with none
// stays in a compound index, under MinKey, for the sake of the other fields.
func (w *walker) finishWildcard(values []value.Value, at int) error {
	walk := wildcardWalk{wildcard: w.ix.wildcard}
	if walk.fields("", w.doc); walk.sawArray {
		w.multikey |= 1 << at
	}
	if len(walk.found) == 0 && len(w.ix.fields) > 1 {
		return w.emit(values)
	}
	for _, f := range walk.found {
		values[at], values[at+1] = value.String(f.Name), f.Value
		if err := w.emit(values); err != nil {
			return err
		}
	}
	return nil
}
