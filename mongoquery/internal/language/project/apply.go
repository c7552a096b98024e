package project

import (
	"cmp"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/value"
)

// maxResult bounds a document between stages, which may be larger than a stored one.
const maxResult = 64 << 20

// Apply returns the projected document. It may set env.Root. The env may be nil if the projection
// has no expression and no positional operator.
func (p *Projection) Apply(doc value.Doc, env *expr.Env) (value.Doc, error) {
	if p == nil {
		return doc, nil
	}
	if env != nil {
		env.Root = doc
	}
	a := applier{env: env, keepsOthers: p.KeepsOthers}
	if p.positional == nil {
		return a.document(&p.Field, doc)
	}
	position, _, err := p.query.ProjectedPosition(doc, env)
	if err != nil {
		return nil, err
	}
	if doc, err = keepPosition(doc, p.positional, position); err != nil {
		return nil, err
	}
	if doc, err = a.document(&p.Field, doc); err != nil {
		return nil, err
	}
	// The one element that was kept must also survive the projection.
	return keepPosition(doc, p.positional, 0)
}

type applier struct {
	env         *expr.Env
	keepsOthers bool
	// inMatrix is set below an array that is an element of an array, where $slice does not reach.
	inMatrix bool
}

func (a applier) document(node *Field, doc value.Doc) (value.Doc, error) {
	if err := a.env.Step(len(doc) + 8*len(node.Fields)); err != nil {
		return nil, err
	}
	var out value.Builder
	if a.keepsOthers {
		out.Grow(len(doc) + 24*len(node.Fields))
	} else {
		out.Grow(32 * len(node.Fields))
	}
	placed := make([]bool, len(node.Fields))
	for name, v := range doc.All() {
		i := node.find(name)
		if i < 0 {
			if a.keepsOthers {
				out.Add(name, v)
			}
			continue
		}
		if f := node.Fields[i]; a.keepsOthers || f.Kind == Nested || !f.computes {
			placed[i] = true
			if err := a.write(&out, f, v); err != nil {
				return nil, err
			}
		}
	}
	for i, f := range node.Fields {
		if !f.computes || placed[i] {
			continue
		}
		old := value.Missing
		if f.Kind == ElemMatch {
			old = doc.Get(f.Name)
		}
		if err := a.write(&out, f, old); err != nil {
			return nil, err
		}
	}
	return out.Doc(), nil
}

// write adds what becomes of a field whose value was v.
func (a applier) write(out *value.Builder, f *Field, v value.Value) (err error) {
	switch f.Kind {
	case Include:
	case Exclude:
		return nil
	case Nested:
		v, err = a.nested(f, v)
	case Compute:
		v, err = f.Expr.Eval(a.env)
	case Slice:
		if v.Type() == value.TypeArray && !a.inMatrix {
			v = f.slice(v.Array())
		}
	case ElemMatch:
		v, err = f.firstMatch(v.Array())
	}
	if err != nil {
		return err
	}
	if err := a.room(out.Size() + v.Size()); err != nil {
		return err
	}
	out.Add(f.Name, v)
	return nil
}

// room checks the size that a result is about to reach. It needs memory for that, and for the part
// that is being added.
func (a applier) room(size int) error {
	const small = 16 << 10
	if size <= small {
		return nil
	}
	if size > maxResult {
		return errcode.New(errcode.BSONObjectTooLarge, "a projection's result is larger than %d bytes", maxResult)
	}
	if a.env == nil {
		return nil
	}
	return cmp.Or(a.env.Need(3*size), a.env.Step(0))
}

func (a applier) nested(node *Field, v value.Value) (value.Value, error) {
	switch {
	case v.Type() == value.TypeArray:
		return a.array(node, v.Array())
	case v.Type() == value.TypeDoc || node.computes:
		doc, err := a.document(node, v.Doc())
		return doc.Value(), err
	case a.keepsOthers:
		return v, nil
	}
	return value.Missing, nil
}

func (a applier) array(node *Field, array value.Array) (value.Value, error) {
	var out value.ArrayBuilder
	for _, element := range array.All() {
		inner := a
		inner.inMatrix = a.inMatrix || element.Type() == value.TypeArray
		v, err := inner.nested(node, element)
		if err == nil && !v.IsMissing() {
			err = a.room(out.Size() + v.Size())
			out.Add(v)
		}
		if err != nil {
			return value.Missing, err
		}
	}
	return out.Array().Value(), nil
}

func (f *Field) slice(array value.Array) value.Value {
	first := f.skip
	if first < 0 {
		first = max(0, array.Len()+first)
	}
	var out value.ArrayBuilder
	for i, v := range array.All() {
		if out.Len() == f.limit {
			break
		}
		if i >= first {
			out.Add(v)
		}
	}
	return out.Array().Value()
}

func (f *Field) firstMatch(array value.Array) (value.Value, error) {
	for _, v := range array.All() {
		if ok, err := f.filter.MatchesElement(v); ok || err != nil {
			return value.NewArray(v).Value(), err
		}
	}
	return value.Missing, nil
}

// keepPosition cuts the first array on the path down to one element.
func keepPosition(doc value.Doc, path []string, position int) (value.Doc, error) {
	v := doc.Get(path[0])
	switch {
	case v.Type() == value.TypeDoc && len(path) > 1:
		inner, err := keepPosition(v.Doc(), path[1:], position)
		return doc.With(path[0], inner.Value()), err
	case v.Type() != value.TypeArray:
		return doc, nil
	case position == match.NoPosition:
		return nil, errcode.New(51246, "positional operator '.$' couldn't find a matching element in the array")
	case position >= v.Array().Len():
		return nil, errcode.New(51247, "positional operator '.$' element mismatch")
	}
	return doc.With(path[0], value.NewArray(v.Array().At(position)).Value()), nil
}
