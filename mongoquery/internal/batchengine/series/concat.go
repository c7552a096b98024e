package series

import (
	"slices"

	"example.com/qshield/mongoquery/value"
)

// Clone returns a copy that holds on to no arena and no section.
func (s *Series) Clone() *Series {
	if s.Kind == Coded && len(s.Values) > s.Len {
		s = &Series{Len: s.Len, Values: s.All(nil)}
	}
	c := *s
	c.Types, c.Ints, c.Floats, c.Codes = slices.Clone(s.Types), slices.Clone(s.Ints), slices.Clone(s.Floats), slices.Clone(s.Codes)
	c.Values = make([]value.Value, len(s.Values))
	room := make([]byte, 0, s.valueBytes())
	for i, v := range s.Values {
		room = v.Append(room[len(room):])
		c.Values[i], _ = value.Read(v.Type(), room)
	}
	return &c
}

// All returns the value of every row. The caller does not change the slice.
func (s *Series) All(a *Arena) []value.Value {
	if s.Kind == Plain {
		return s.Values
	}
	values := a.Values(s.Len)
	for i := range values {
		values[i] = s.At(i)
	}
	return values
}

// Has reports whether a row may have the type t.
func (s *Series) Has(t value.Type) bool {
	switch {
	case s.Types != nil:
		return slices.Contains(s.Types, t)
	case s.Kind == Ints || s.Kind == Floats:
		return s.Type == t
	case s.Kind == Coded && len(s.Values) > s.Len:
		return slices.ContainsFunc(s.Codes, func(code int32) bool { return s.Values[code].Type() == t })
	default:
		return slices.ContainsFunc(s.Values, func(v value.Value) bool { return v.Type() == t })
	}
}

// Narrow returns s as Ints or Floats if its values allow that, and otherwise as it is.
func (s *Series) Narrow(a *Arena) *Series {
	switch {
	case s.Kind == Ints || s.Kind == Floats:
		return s
	case s.Kind == Plain || len(s.Values) > s.Len:
		if narrow := Of(s.All(a), a); narrow.Kind != Plain {
			return narrow
		}
		return s
	}
	entries := Of(s.Values, a)
	switch {
	case entries.Kind == Plain:
		return s
	case s.Kind == Coded:
		return entries.Take(s.Codes, a)
	case entries.Kind == Ints:
		entries.Ints = Fill(a.Ints(s.Len), entries.Ints[0])
	default:
		entries.Floats = Fill(a.Floats(s.Len), entries.Floats[0])
	}
	entries.Len = s.Len
	return entries
}

// Concat returns the rows of the parts, one part after another.
func Concat(parts []*Series, a *Arena) *Series {
	parts = slices.DeleteFunc(slices.Clone(parts), func(s *Series) bool { return s.Len == 0 })
	if len(parts) == 1 {
		return parts[0]
	}
	n, entries := 0, 0
	for _, s := range parts {
		n, entries = n+s.Len, entries+len(s.Values)
	}
	if s := concatNumbers(parts, n, a); s != nil {
		return s
	}
	if entries < n/2 && !slices.ContainsFunc(parts, func(s *Series) bool { return s.Kind == Ints || s.Kind == Floats }) {
		return concatCoded(parts, n, a)
	}
	values := a.Values(n)[:0]
	for _, s := range parts {
		values = append(values, s.All(a)...)
	}
	return Of(values, a)
}

// concatNumbers returns nil unless the parts, with constants narrowed, are all Ints of one rank or all Floats.
func concatNumbers(parts []*Series, n int, a *Arena) *Series {
	if n == 0 {
		return nil
	}
	narrow := make([]*Series, len(parts))
	uniform := true
	for i, s := range parts {
		if s.Kind == Constant {
			s = s.Narrow(a)
		}
		narrow[i] = s
		if s.Kind != Ints && s.Kind != Floats || s.Kind != narrow[0].Kind || s.Type.Rank() != narrow[0].Type.Rank() {
			return nil
		}
		uniform = uniform && s.Types == nil && s.Type == narrow[0].Type
	}
	out := &Series{Kind: narrow[0].Kind, Type: narrow[0].Type, Len: n}
	if out.Kind == Ints {
		out.Ints = a.Ints(n)[:0]
	} else {
		out.Floats = a.Floats(n)[:0]
	}
	if !uniform {
		out.Types = a.Types(n)[:0]
	}
	for _, s := range narrow {
		out.Ints, out.Floats = append(out.Ints, s.Ints...), append(out.Floats, s.Floats...)
		for i := 0; !uniform && i < s.Len; i++ {
			out.Types = append(out.Types, s.TypeAt(i))
		}
	}
	return out
}

func concatCoded(parts []*Series, n int, a *Arena) *Series {
	out := &Series{Kind: Coded, Len: n, Codes: a.Rows(n)}
	index := map[value.Value]int32{}
	rest := out.Codes
	for _, s := range parts {
		codes := a.Rows(len(s.Values))
		for i, v := range s.Values {
			code, known := index[v]
			if !known {
				code, out.Values = int32(len(out.Values)), append(out.Values, v)
				index[v] = code
			}
			codes[i] = code
		}
		switch s.Kind {
		case Constant:
			Fill(rest[:s.Len], codes[0])
		case Coded:
			Gather(rest, codes, s.Codes)
		default:
			copy(rest, codes)
		}
		rest = rest[s.Len:]
	}
	return out
}

// Replace returns s with v in the rows that have the type t.
func (s *Series) Replace(t value.Type, v value.Value, a *Arena) *Series {
	if !s.Has(t) {
		return s
	}
	if s.Kind == Coded && len(s.Values) <= s.Len {
		return (&Series{Len: len(s.Values), Values: s.Values}).Replace(t, v, a).Take(s.Codes, a)
	}
	values := a.Values(s.Len)
	for i := range values {
		if values[i] = s.At(i); values[i].Type() == t {
			values[i] = v
		}
	}
	return Of(values, a)
}
