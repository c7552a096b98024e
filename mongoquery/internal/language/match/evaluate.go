package match

import (
	"cmp"
	"strconv"
	"strings"

	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/meta"
	"example.com/qshield/mongoquery/value"
)

// NoPosition is the position of a match that went through no array.
const NoPosition = -1

// Matches reports whether the document passes. It may set env.Root. The env may be nil if the
// filter was parsed without AllowExpr.
func (f *Filter) Matches(doc value.Doc, env *expr.Env) (bool, error) {
	if f == nil {
		return true, nil
	}
	m := matcher{env: env, root: f}
	return m.matches(f, doc) && m.err == nil, m.err
}

// Position is Matches that also returns the index of the array element that matched, for which $
// stands in an update, or NoPosition. If several clauses go through arrays, the one that mongod
// sorts last decides.
func (f *Filter) Position(doc value.Doc, env *expr.Env) (position int, ok bool, err error) {
	return f.position(doc, env, func(c, earlier *Filter) bool {
		return cmp.Or(cmp.Compare(c.Op, earlier.Op), strings.Compare(c.Path, earlier.Path)) >= 0
	})
}

// ProjectedPosition is Position for a projection, where the clause written last decides.
func (f *Filter) ProjectedPosition(doc value.Doc, env *expr.Env) (position int, ok bool, err error) {
	return f.position(doc, env, func(_, _ *Filter) bool { return true })
}

func (f *Filter) position(doc value.Doc, env *expr.Env, overrides func(c, earlier *Filter) bool) (position int, ok bool, err error) {
	m := matcher{env: env, root: f}
	position = NoPosition
	var decider *Filter
	for _, c := range f.Conjuncts() {
		if m.position = NoPosition; !m.matches(c, doc) || m.err != nil {
			return NoPosition, false, m.err
		}
		if m.position != NoPosition && c.Op.HasPath() && (decider == nil || overrides(c, decider)) {
			position, decider = m.position, c
		}
	}
	return position, true, nil
}

// Accepts reports whether a node with a path passes a document that holds v, which may be missing
// or an array, at that path, and has no array on the way there.
func (f *Filter) Accepts(v value.Value) (bool, error) {
	m := matcher{root: f}
	return m.atEnd(f, v) && m.err == nil, m.err
}

// MatchesElement reports whether v, as an element of the array, satisfies an ElemMatch or
// ElemMatchValue node.
func (f *Filter) MatchesElement(v value.Value) (bool, error) {
	m := matcher{root: f}
	return m.element(f, v) && m.err == nil, m.err
}

// A matcher is the state of one evaluation. Once err is set, its answers mean nothing.
type matcher struct {
	env      *expr.Env
	err      error
	position int // in the outermost array that the last successful test went through
	root     *Filter
	work     int // in bytes read, since the last poll
}

// step counts work, and reports whether the evaluation may go on.
func (m *matcher) step(bytes int) bool {
	const testCost, workPerPoll = 64, 16 << 10
	if m.work += testCost + bytes; m.work > workPerPoll && m.err == nil {
		m.poll()
	}
	return m.err == nil
}

func (m *matcher) poll() {
	m.work = 0
	if m.env != nil {
		m.err = m.env.Poll()
	} else if m.root != nil {
		m.err = m.root.context.Poll()
	}
}

func (m *matcher) matches(f *Filter, doc value.Doc) bool {
	if m.err != nil {
		return false
	}
	switch f.Op {
	case And:
		for _, c := range f.Children {
			if !m.matches(c, doc) {
				return false
			}
		}
		return true
	case Or, Nor, Not:
		for _, c := range f.Children {
			if m.matches(c, doc) {
				return f.Op == Or
			}
		}
		return f.Op != Or
	case Expr:
		var result value.Value
		m.env.Root = doc
		result, m.err = f.Expr.Eval(m.env)
		return result.Truthy()
	case Schema:
		var ok bool
		ok, m.err = f.schema.Accepts(meta.Strip(doc).Value())
		return ok
	case Search:
		return f.Search.Matches(doc)
	}
	return m.step(len(doc)) && m.inDoc(f, doc, f.Path)
}

// inDoc reports whether any value at the path passes f.
func (m *matcher) inDoc(f *Filter, doc value.Doc, path string) bool {
	for {
		name, rest, more := strings.Cut(path, ".")
		v := doc.Get(name)
		switch {
		case !more:
			return m.atEnd(f, v)
		case v.Type() == value.TypeArray:
			return m.inArray(f, v.Array(), rest)
		}
		doc, path = v.Doc(), rest
	}
}

// atEnd tests the value at the end of a path and, for most operators, each of its elements.
func (m *matcher) atEnd(f *Filter, v value.Value) bool {
	if v.Type() == value.TypeArray && f.Op > Size {
		for i, element := range v.Array().All() {
			if m.test(f, element) {
				m.position = i
				return true
			}
		}
	}
	return m.test(f, v)
}

// inArray continues a path in each document of an array, and in the element whose index comes next
// in the path. It does not look into nested arrays except by index, and an index gives no position.
func (m *matcher) inArray(f *Filter, array value.Array, path string) bool {
	name, rest, more := strings.Cut(path, ".")
	index, isIndex := ArrayIndex(name)
	for i, element := range array.All() {
		if element.Type() == value.TypeDoc && m.inDoc(f, element.Doc(), path) {
			m.position = i
			return true
		}
		switch {
		case !isIndex || i != index:
		case !more:
			if m.test(f, element) {
				return true
			}
		case element.Type() == value.TypeDoc:
			if m.inDoc(f, element.Doc(), rest) {
				return true
			}
		case element.Type() == value.TypeArray:
			if m.inArray(f, element.Array(), rest) {
				return true
			}
		}
	}
	return false
}

// ArrayIndex reads a part of a path as an array index: digits with no leading zero.
func ArrayIndex(name string) (int, bool) {
	if name == "" || name[0] < '0' || name[0] > '9' || name[0] == '0' && len(name) > 1 {
		return 0, false
	}
	n, err := strconv.Atoi(name)
	return n, err == nil
}
