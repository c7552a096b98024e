package value

// A Type is a BSON type byte. The zero Type marks a missing value.
type Type byte

// The BSON types.
const (
	TypeMissing    Type = 0x00
	TypeDouble     Type = 0x01
	TypeString     Type = 0x02
	TypeDoc        Type = 0x03
	TypeArray      Type = 0x04
	TypeBinary     Type = 0x05
	TypeUndefined  Type = 0x06
	TypeObjectID   Type = 0x07
	TypeBool       Type = 0x08
	TypeDate       Type = 0x09
	TypeNull       Type = 0x0A
	TypeRegex      Type = 0x0B
	TypeDBPointer  Type = 0x0C
	TypeCode       Type = 0x0D
	TypeSymbol     Type = 0x0E
	TypeScopedCode Type = 0x0F
	TypeInt32      Type = 0x10
	TypeTimestamp  Type = 0x11
	TypeInt64      Type = 0x12
	TypeDecimal    Type = 0x13
	TypeMaxKey     Type = 0x7F
	TypeMinKey     Type = 0xFF
)

// types gives each type's alias and its place in MongoDB's comparison order.
var types = [256]struct {
	alias string
	rank  byte
}{
	TypeMinKey:     {"minKey", 1},
	TypeMissing:    {"missing", 2},
	TypeUndefined:  {"undefined", 2},
	TypeNull:       {"null", 3},
	TypeDouble:     {"double", 4},
	TypeInt32:      {"int", 4},
	TypeInt64:      {"long", 4},
	TypeDecimal:    {"decimal", 4},
	TypeString:     {"string", 5},
	TypeSymbol:     {"symbol", 5},
	TypeDoc:        {"object", 6},
	TypeArray:      {"array", 7},
	TypeBinary:     {"binData", 8},
	TypeObjectID:   {"objectId", 9},
	TypeBool:       {"bool", 10},
	TypeDate:       {"date", 11},
	TypeTimestamp:  {"timestamp", 12},
	TypeRegex:      {"regex", 13},
	TypeDBPointer:  {"dbPointer", 14},
	TypeCode:       {"javascript", 15},
	TypeScopedCode: {"javascriptWithScope", 16},
	TypeMaxKey:     {"maxKey", 17},
}

// String returns the alias that $type uses, or "" for a byte that is no BSON type.
func (t Type) String() string { return types[t].alias }

// Rank places the type in MongoDB's comparison order. Types of one rank compare by value. A key
// from [AppendKey] starts with this byte.
func (t Type) Rank() byte { return types[t].rank }

// IsNumber reports whether t is one of the four numeric types.
func (t Type) IsNumber() bool {
	return t == TypeInt32 || t == TypeDouble || t == TypeInt64 || t == TypeDecimal
}

// TypeNamed returns the type that has the given $type alias.
func TypeNamed(alias string) (Type, bool) {
	for t := range types {
		if alias != "" && types[t].alias == alias {
			return Type(t), true
		}
	}
	return TypeMissing, false
}
