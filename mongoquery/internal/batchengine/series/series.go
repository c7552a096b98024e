// Package series holds the values that one field takes in many rows: unpacked in typed slices for
// the batch engine ([Series]), and packed for storage with random access ([Packed]).
//
// Every form is exact: a value comes back with the type and the bits that it went in with.
package series

import "example.com/qshield/mongoquery/value"

// A Kind says which slices of a Series hold its values.
type Kind uint8

// The kinds of series.
const (
	Plain    Kind = iota // Values, one for each row
	Constant             // Values[0] in every row
	Coded                // Values[Codes[row]]; an entry of Values may be unused or repeated
	Ints                 // Ints: integers of both sizes, or dates, or booleans
	Floats               // Floats: doubles, and integers that a double holds exactly
)

// A Series is one value for each of Len rows. It never changes once built.
type Series struct {
	Kind Kind
	// Type is the type of every row of Ints or Floats if Types is nil. Otherwise it has the rank of
	// the rows that are neither null nor missing.
	Type value.Type
	Len  int
	// Types gives each row's type. The number in a null or missing row means nothing.
	Types  []value.Type
	Ints   []int64
	Floats []float64
	Codes  []int32
	Values []value.Value
}

// MaxExact bounds the integers that a double holds exactly.
const MaxExact = 1 << 53

// Repeat returns n rows of v.
func Repeat(v value.Value, n int) *Series {
	return &Series{Kind: Constant, Len: n, Values: []value.Value{v}}
}

// TypeAt returns the type of a row of Ints or Floats.
func (s *Series) TypeAt(row int) value.Type {
	if s.Types == nil {
		return s.Type
	}
	return s.Types[row]
}

// At returns the value in a row.
func (s *Series) At(row int) value.Value {
	switch s.Kind {
	case Plain:
		return s.Values[row]
	case Constant:
		return s.Values[0]
	case Coded:
		return s.Values[s.Codes[row]]
	case Ints:
		return FromInt(s.TypeAt(row), s.Ints[row])
	default:
		return fromFloat(s.TypeAt(row), s.Floats[row])
	}
}

// FromInt returns the value that a row of Ints with type t stands for.
func FromInt(t value.Type, n int64) value.Value {
	switch t {
	case value.TypeInt32:
		return value.Int32(int32(n))
	case value.TypeInt64:
		return value.Int64(n)
	case value.TypeDate:
		return value.Date(n)
	case value.TypeBool:
		return value.Bool(n != 0)
	case value.TypeNull:
		return value.Null
	default:
		return value.Missing
	}
}

func fromFloat(t value.Type, f float64) value.Value {
	if t == value.TypeDouble {
		return value.Double(f)
	}
	return FromInt(t, int64(f))
}

// Absent reports whether a row of Ints or Floats with type t has no number.
func Absent(t value.Type) bool { return t == value.TypeMissing || t == value.TypeNull }

// Of returns the values in the narrowest kind that holds them. It may keep the slice.
func Of(values []value.Value, a *Arena) *Series {
	s := &Series{Len: len(values)}
	var uniform bool
	s.Kind, s.Type, uniform = classify(values)
	switch s.Kind {
	case Ints:
		s.Ints = a.Ints(s.Len)
		for i := range values {
			s.Ints[i] = values[i].Int64() // dates and booleans keep their number in the same place
		}
	case Floats:
		s.Floats = a.Floats(s.Len)
		for i := range values {
			s.Floats[i] = values[i].Float()
		}
	default:
		s.Values = values
		return s
	}
	if !uniform {
		s.Types = a.Types(s.Len)
		for i := range values {
			s.Types[i] = values[i].Type()
		}
	}
	return s
}

func classify(values []value.Value) (kind Kind, t value.Type, uniform bool) {
	const (
		absent   = 1<<value.TypeMissing | 1<<value.TypeNull
		integers = 1<<value.TypeInt32 | 1<<value.TypeInt64
		numbers  = integers | 1<<value.TypeDouble
		narrow   = absent | numbers | 1<<value.TypeDate | 1<<value.TypeBool
	)
	var seen uint32
	wide := false
	for i := range values {
		t := values[i].Type()
		bit := uint32(1) << t
		if bit&narrow == 0 {
			return Plain, 0, false
		}
		seen |= bit
		if t == value.TypeInt64 {
			n := values[i].Int64()
			wide = wide || n > MaxExact || n < -MaxExact
		}
	}
	uniform = seen&(seen-1) == 0
	switch present := seen &^ absent; {
	case present == 1<<value.TypeInt32:
		return Ints, value.TypeInt32, uniform
	case present == 1<<value.TypeDate:
		return Ints, value.TypeDate, uniform
	case present == 1<<value.TypeBool:
		return Ints, value.TypeBool, uniform
	case present == 0:
		return Plain, 0, false
	case present&^integers == 0:
		return Ints, value.TypeInt64, uniform
	case present&^numbers == 0 && !wide:
		return Floats, value.TypeDouble, uniform
	default:
		return Plain, 0, false
	}
}

// Take returns the given rows, in the order given. It may keep the slice.
func (s *Series) Take(rows []int32, a *Arena) *Series {
	out := &Series{Kind: s.Kind, Type: s.Type, Len: len(rows)}
	switch s.Kind {
	case Plain:
		if len(rows) > s.Len { // rows repeat, so work on each value once
			return &Series{Kind: Coded, Len: len(rows), Values: s.Values, Codes: rows}
		}
		out.Values = Gather(a.Values(len(rows)), s.Values, rows)
	case Constant:
		out.Values = s.Values
	case Coded:
		out.Values, out.Codes = s.Values, Gather(a.Rows(len(rows)), s.Codes, rows)
	case Ints:
		out.Ints = Gather(a.Ints(len(rows)), s.Ints, rows)
	case Floats:
		out.Floats = Gather(a.Floats(len(rows)), s.Floats, rows)
	}
	if s.Types != nil {
		out.Types = Gather(a.Types(len(rows)), s.Types, rows)
	}
	return out
}

// Gather fills dst with the given rows of src, and returns it.
func Gather[T any](dst, src []T, rows []int32) []T {
	dst = dst[:len(rows)]
	for i, row := range rows {
		dst[i] = src[row]
	}
	return dst
}

// Descend follows a path into each row's embedded documents. It returns nil if the path leads
// through an array, where filters and expressions differ on what it means.
func (s *Series) Descend(path []string, a *Arena) *Series {
	if len(path) == 0 {
		return s
	}
	if s.Kind == Ints || s.Kind == Floats {
		return Repeat(value.Missing, s.Len)
	}
	if s.Kind == Coded && len(s.Values) < s.Len {
		if entries := (&Series{Len: len(s.Values), Values: s.Values}).Descend(path, a); entries != nil {
			return entries.Take(s.Codes, a)
		}
	}
	values := a.Values(s.Len)
	for i := range values {
		v := s.At(i)
		for _, name := range path {
			if v.Type() == value.TypeArray {
				return nil
			}
			v = v.Doc().Get(name)
		}
		values[i] = v
	}
	return Of(values, a)
}

// Only returns a document with just the fields that keep accepts.
func Only(doc value.Doc, keep func(name string) bool) value.Doc {
	var b value.Builder
	for name, v := range doc.All() {
		if keep(name) {
			b.Add(name, v)
		}
	}
	return b.Doc()
}

// TypeOf returns the type of a row of any kind.
func (s *Series) TypeOf(row int) value.Type {
	if s.Kind == Ints || s.Kind == Floats {
		return s.TypeAt(row)
	}
	return s.At(row).Type()
}
