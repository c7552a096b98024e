package match

import (
	"cmp"

	"example.com/qshield/mongoquery/internal/language/number"
	"example.com/qshield/mongoquery/value"
)

func (parser) size(path string, v value.Value) (*Filter, error) {
	n, ok := number.WholeInt32(v)
	if !ok || n < 0 {
		return nil, badValue("$size needs a non-negative 32-bit integer, not %v", v)
	}
	return &Filter{Op: Size, Path: path, Value: v, numbers: []int64{int64(n)}}, nil
}

func (p parser) all(path string, v value.Value) (*Filter, error) {
	switch {
	case v.Type() != value.TypeArray:
		return nil, badValue("$all needs an array")
	case v.Array().IsEmpty():
		return AnyOf(), nil
	}
	first, _ := v.Array().At(0).Doc().First()
	var tests []*Filter
	for _, member := range v.Array().All() {
		var test *Filter
		var err error
		switch name, condition := member.Doc().First(); {
		case first == "$elemMatch" && name == first:
			test, err = p.elemMatch(path, condition)
		case first == "$elemMatch":
			err = badValue("$all/$elemMatch has to be consistent")
		case IsPathOperator(name):
			err = badValue("no $ expressions in $all")
		default:
			test, err = p.equalOrLike(path, member)
		}
		if err = cmp.Or(err, p.scope.Node("")); err != nil {
			return nil, err
		}
		tests = append(tests, test)
	}
	return AllOf(tests...), nil
}

// elemMatch compiles either operators, which test the element itself, or a filter on its fields.
func (p parser) elemMatch(path string, v value.Value) (*Filter, error) {
	if v.Type() != value.TypeDoc {
		return nil, badValue("$elemMatch needs an Object")
	}
	p.nested = true
	f := &Filter{Op: ElemMatch, Path: path, Value: v, Children: make([]*Filter, 1)}
	doc := v.Doc()
	var err error
	if first, _ := doc.First(); IsOperators(v) && topLevelOperator(first) == nil {
		f.Op = ElemMatchValue
		f.Children[0], err = p.operators("", doc)
	} else {
		f.Children[0], err = p.filter(doc)
	}
	if err != nil {
		return nil, err
	}
	return f, nil
}
