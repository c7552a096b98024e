package value

import (
	"cmp"
	"strings"
)

// A Collator orders strings by the rules of a locale. A nil Collator orders them by their bytes.
// Its methods are safe for concurrent use.
type Collator interface {
	// Compare returns -1, 0 or 1.
	Compare(a, b string) int
	// Key returns bytes that order as Compare orders the strings.
	Key(s string) []byte
}

// Equal reports whether MongoDB takes a and b for the same value.
func Equal(a, b Value, c Collator) bool { return a == b || Compare(a, b, c) == 0 }

// Compare returns -1, 0 or 1, by MongoDB's order over all types. NaN equals NaN and is below every
// other number. A missing value equals undefined and is below null.
func Compare(a, b Value, c Collator) int {
	if order := cmp.Compare(a.t.Rank(), b.t.Rank()); order != 0 {
		return order
	}
	switch a.t {
	case TypeInt32, TypeInt64, TypeDouble, TypeDecimal:
		return compareNumbers(a, b)
	case TypeString, TypeSymbol:
		if c != nil {
			return c.Compare(a.data, b.data)
		}
		return strings.Compare(a.data, b.data)
	case TypeDoc, TypeArray:
		return compareFields(a.Doc(), b.Doc(), a.t == TypeDoc, c)
	case TypeDate:
		return cmp.Compare(a.Date(), b.Date())
	case TypeBinary, TypeDBPointer:
		return cmp.Or(cmp.Compare(len(a.data), len(b.data)), cmp.Compare(a.bits, b.bits), strings.Compare(a.data, b.data))
	case TypeScopedCode:
		codeA, scopeA := a.ScopedCode()
		codeB, scopeB := b.ScopedCode()
		return cmp.Or(strings.Compare(codeA, codeB), compareFields(scopeA, scopeB, true, nil))
	default:
		return cmp.Or(cmp.Compare(a.bits, b.bits), strings.Compare(a.data, b.data))
	}
}

// compareFields orders two documents by their first differing field: by its type, then its name,
// then its value.
func compareFields(a, b Doc, named bool, c Collator) int {
	fieldsA, fieldsB := a.Fields(), b.Fields()
	for len(fieldsA.rest) > 0 && len(fieldsB.rest) > 0 {
		nameA, x := fieldsA.Next()
		nameB, y := fieldsB.Next()
		if named && nameA != nameB && x.t.Rank() == y.t.Rank() {
			return strings.Compare(nameA, nameB)
		}
		if order := Compare(x, y, c); order != 0 {
			return order
		}
	}
	return cmp.Compare(len(fieldsA.rest), len(fieldsB.rest))
}

func compareNumbers(a, b Value) int {
	switch {
	case a.t == TypeDecimal || b.t == TypeDecimal:
		if a.IsNaN() || b.IsNaN() {
			return cmp.Compare(a.Float(), b.Float())
		}
		return a.Exact().Cmp(b.Exact())
	case a.t == TypeDouble && b.t == TypeDouble:
		return cmp.Compare(a.Double(), b.Double())
	case a.t == TypeDouble:
		return -compareIntDouble(b.Int64(), a.Double())
	case b.t == TypeDouble:
		return compareIntDouble(a.Int64(), b.Double())
	default:
		return cmp.Compare(a.Int64(), b.Int64())
	}
}

// compareIntDouble is exact, although a double cannot hold every 64-bit integer.
func compareIntDouble(n int64, f float64) int {
	if order := cmp.Compare(float64(n), f); order != 0 {
		return order
	}
	if f >= 1<<63 {
		return -1
	}
	return cmp.Compare(n, int64(f))
}
