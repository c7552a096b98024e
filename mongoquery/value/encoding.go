package value

import (
	"bytes"
	"encoding/binary"
)

// Read returns the value of type t at the start of b, and the length of its encoding.
func Read(t Type, b []byte) (Value, int) {
	switch t {
	case TypeInt32:
		return Int32(int32(binary.LittleEndian.Uint32(b))), 4
	case TypeDouble, TypeInt64, TypeDate, TypeTimestamp:
		return Value{t: t, bits: binary.LittleEndian.Uint64(b)}, 8
	case TypeBool:
		return Value{t: t, bits: uint64(b[0])}, 1
	case TypeString, TypeSymbol, TypeCode:
		n := 4 + length(b)
		return Value{t: t, data: asString(b[4 : n-1])}, n
	case TypeBinary:
		n := 5 + length(b)
		return Binary(b[4], b[5:n]), n
	case TypeMissing, TypeNull, TypeUndefined, TypeMinKey, TypeMaxKey:
		return Value{t: t}, 0
	default:
		n := EncodedLength(t, b)
		return Value{t: t, data: asString(b[:n])}, n
	}
}

// EncodedLength returns the length of the value of type t at the start of b.
func EncodedLength(t Type, b []byte) int {
	switch t {
	case TypeInt32:
		return 4
	case TypeDouble, TypeInt64, TypeDate, TypeTimestamp:
		return 8
	case TypeString, TypeSymbol, TypeCode:
		return 4 + length(b)
	case TypeDoc, TypeArray, TypeScopedCode:
		return length(b)
	case TypeObjectID:
		return 12
	case TypeBool:
		return 1
	case TypeDecimal:
		return 16
	case TypeBinary:
		return 5 + length(b)
	case TypeDBPointer:
		return 16 + length(b)
	case TypeRegex:
		n := bytes.IndexByte(b, 0) + 1
		return n + bytes.IndexByte(b[n:], 0) + 1
	default:
		return 0
	}
}

// Append appends v's encoding, without type byte or name, to dst.
func (v Value) Append(dst []byte) []byte {
	switch v.t {
	case TypeInt32:
		return binary.LittleEndian.AppendUint32(dst, uint32(v.bits))
	case TypeDouble, TypeInt64, TypeDate, TypeTimestamp:
		return binary.LittleEndian.AppendUint64(dst, v.bits)
	case TypeBool:
		return append(dst, byte(v.bits))
	case TypeString, TypeSymbol, TypeCode:
		dst = binary.LittleEndian.AppendUint32(dst, uint32(len(v.data)+1))
		return append(append(dst, v.data...), 0)
	case TypeBinary:
		dst = binary.LittleEndian.AppendUint32(dst, uint32(len(v.data)))
		return append(append(dst, byte(v.bits)), v.data...)
	default:
		return append(dst, v.data...)
	}
}

// Size returns the number of bytes that [Value.Append] adds.
func (v Value) Size() int {
	switch v.t {
	case TypeInt32:
		return 4
	case TypeDouble, TypeInt64, TypeDate, TypeTimestamp:
		return 8
	case TypeBool:
		return 1
	case TypeString, TypeSymbol, TypeCode, TypeBinary:
		return len(v.data) + 5
	default:
		return len(v.data)
	}
}

func length(b []byte) int { return int(int32(binary.LittleEndian.Uint32(b))) }
