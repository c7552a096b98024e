package tally

import (
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// Push gives the array of all values that are not missing.
func Push() State { return &push{} }

// Set is Push without the values that equal an earlier one.
func Set(c value.Collator) State { return &set{collator: c, seen: map[string]struct{}{}} }

// FirstN gives the array of the first n values, with null for missing ones.
func FirstN(n int) State { return &ends{n: n} }

// LastN gives the array of the last n values, with null for missing ones.
func LastN(n int) State { return &ends{n: n, last: true} }

// MergeObjects gives one document with the fields of all. The last value of a field wins.
func MergeObjects() State { return &merger{places: map[string]int{}} }

// list is a State that keeps values in order.
type list struct {
	values []value.Value
	bytes  int
}

func (l *list) keep(v value.Value) error {
	l.values = append(l.values, v.Clone())
	l.bytes += overhead + v.Size()
	return checkSize(l.Size())
}

func (l *list) Result() value.Value { return value.NewArray(l.values...).Value() }

func (l *list) Size() int { return overhead + l.bytes }

// push keeps its values encoded, each after its type byte, since it may hold millions.
type push struct{ encoded []byte }

func (p *push) Add(v value.Value) error {
	if !v.IsMissing() {
		p.encoded = v.Append(append(p.encoded, byte(v.Type())))
	}
	return checkSize(p.Size())
}

func (p *push) Merge(later State) error {
	p.encoded = append(p.encoded, later.(*push).encoded...)
	return checkSize(p.Size())
}

func (p *push) Result() value.Value {
	var b value.ArrayBuilder
	for rest := p.encoded; len(rest) > 0; {
		v, n := value.Read(value.Type(rest[0]), rest[1:])
		b.Add(v)
		rest = rest[1+n:]
	}
	return b.Array().Value()
}

func (p *push) Size() int { return overhead + len(p.encoded) }

type set struct {
	list
	collator value.Collator
	seen     map[string]struct{}
	key      []byte
}

func (s *set) Add(v value.Value) error {
	if v.IsMissing() {
		return nil
	}
	s.key = value.AppendKey(s.key[:0], v, s.collator)
	if _, ok := s.seen[string(s.key)]; ok {
		return nil
	}
	s.seen[string(s.key)] = struct{}{}
	s.bytes += len(s.key)
	return s.keep(v)
}

func (s *set) Merge(later State) error { return addAll(s, later.(*set).values) }

type ends struct {
	list
	n    int
	last bool
}

func (e *ends) Add(v value.Value) error {
	if len(e.values) == e.n {
		if !e.last {
			return nil
		}
		e.bytes -= overhead + e.values[0].Size()
		e.values[0] = value.Missing
		e.values = e.values[1:]
	}
	return e.keep(orNull(v))
}

func (e *ends) Merge(later State) error { return addAll(e, later.(*ends).values) }

type merger struct {
	fields []value.Field
	places map[string]int
	bytes  int
}

func (m *merger) Add(v value.Value) error {
	if v.IsNullish() {
		return nil
	}
	if v.Type() != value.TypeDoc {
		return errcode.New(40400, "$mergeObjects requires object inputs, but input %s is of type %s", v, v.Type())
	}
	for name, field := range v.Doc().All() {
		i, ok := m.places[name]
		if !ok {
			name, i = strings.Clone(name), len(m.fields)
			m.places[name] = i
			m.fields = append(m.fields, value.Field{Name: name})
			m.bytes += overhead + len(name)
		}
		m.bytes += field.Size() - m.fields[i].Value.Size()
		m.fields[i].Value = field.Clone()
	}
	return checkSize(m.Size())
}

func (m *merger) Merge(later State) error { return m.Add(later.Result()) }

func (m *merger) Result() value.Value { return value.NewDoc(m.fields...).Value() }

func (m *merger) Size() int { return overhead + m.bytes }
