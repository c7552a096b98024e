package value

import (
	"encoding/binary"
	"math"
	"strings"

	"github.com/cockroachdb/apd/v3"
)

// AppendKey appends bytes that order as [Compare] orders the values, and are equal exactly when
// the values are. No key is a prefix of another, so keys can be joined into a compound key, and a
// key with every bit flipped orders in reverse. Indexes store these bytes: they are a format.
//
//	number    rank | greatest double not above it (8) | 0, or 1 and its exact digits
//	string    rank | bytes or collation key, with 00 written 00 FF | 00 00
//	document  rank | (rank | name | 00 | key of the value)... | 00
//	array     rank | key of each element... | 00
//	binary    rank | length (4) | subtype | bytes
func AppendKey(dst []byte, v Value, c Collator) []byte {
	dst = append(dst, v.t.Rank())
	switch v.t {
	case TypeInt32, TypeInt64, TypeDouble, TypeDecimal:
		return appendNumberKey(dst, v)
	case TypeString, TypeSymbol:
		if c != nil {
			return appendTextKey(dst, asString(c.Key(v.data)))
		}
		return appendTextKey(dst, v.data)
	case TypeCode:
		return appendTextKey(dst, v.data)
	case TypeDoc:
		for name, field := range v.Doc().All() {
			dst = append(append(dst, field.t.Rank()), name...)
			dst = AppendKey(append(dst, 0), field, c)
		}
		return append(dst, 0)
	case TypeArray:
		for _, element := range v.Array().All() {
			dst = AppendKey(dst, element, c)
		}
		return append(dst, 0)
	case TypeBinary, TypeDBPointer:
		dst = binary.BigEndian.AppendUint32(dst, uint32(len(v.data)))
		return append(append(dst, byte(v.bits)), v.data...)
	case TypeBool:
		return append(dst, byte(v.bits))
	case TypeDate:
		return binary.BigEndian.AppendUint64(dst, v.bits^1<<63)
	case TypeTimestamp:
		return binary.BigEndian.AppendUint64(dst, v.bits)
	case TypeScopedCode:
		code, scope := v.ScopedCode()
		return AppendKey(appendTextKey(dst, code), scope.Value(), nil)
	default:
		return append(dst, v.data...)
	}
}

// FlipKey turns a key into one that orders in reverse, in place.
func FlipKey(key []byte) {
	for i := range key {
		key[i] = ^key[i]
	}
}

func appendTextKey(dst []byte, s string) []byte {
	for {
		before, after, found := strings.Cut(s, "\x00")
		dst = append(dst, before...)
		if !found {
			return append(dst, 0, 0)
		}
		dst, s = append(dst, 0, 0xFF), after
	}
}

func appendNumberKey(dst []byte, v Value) []byte {
	floor := v.Float()
	order := compareNumbers(v, Double(floor))
	if order < 0 {
		floor = math.Nextafter(floor, math.Inf(-1))
	}
	dst = binary.BigEndian.AppendUint64(dst, orderedBits(floor))
	if order == 0 {
		return append(dst, 0)
	}
	// Numbers that share a floor share a sign, so magnitude and digits settle their order.
	exact, _ := new(apd.Decimal).Reduce(v.Exact())
	dst = append(dst, 1)
	start := len(dst)
	dst = binary.BigEndian.AppendUint16(dst, uint16(int64(exact.Exponent)+exact.NumDigits()-decimalMinExponent))
	dst = append(exact.Coeff.Append(dst, 10), 0)
	if exact.Negative {
		FlipKey(dst[start:])
	}
	return dst
}

func orderedBits(f float64) uint64 {
	switch {
	case math.IsNaN(f):
		return 0
	case f < 0:
		return ^math.Float64bits(f)
	default: // both zeros give the same bits
		return math.Float64bits(f) | 1<<63
	}
}
