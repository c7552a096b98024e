// Package value holds BSON values, with MongoDB's comparison order.
//
// Documents and arrays stay in their encoded form and are read by offset. A Value aliases the bytes
// that it was read from, so those bytes never change afterwards, and code that keeps a small value
// for long calls [Value.Clone] to let the rest go.
//
// Readers assume well-formed bytes. Whatever crosses a trust boundary passes [Validate] first.
package value

import (
	"encoding/binary"
	"math"
	"strings"
	"unsafe"
)

// A Value is one BSON value. The zero Value is missing. Two Values are == when they have the same
// type and the same bits; [Equal] is MongoDB's equality.
//
// Each accessor is for the type in its name, and its result is undefined for other types.
type Value struct {
	t    Type
	bits uint64 // types of at most eight bytes, and a binary's subtype
	data string // text, a binary's payload, or the encoding of any other type
}

// The values that are alone in their type.
var (
	Missing   = Value{}
	Null      = Value{t: TypeNull}
	Undefined = Value{t: TypeUndefined}
	MinKey    = Value{t: TypeMinKey}
	MaxKey    = Value{t: TypeMaxKey}
)

// Int32 returns a 32-bit integer.
func Int32(n int32) Value { return Value{t: TypeInt32, bits: uint64(int64(n))} }

// Int64 returns a 64-bit integer.
func Int64(n int64) Value { return Value{t: TypeInt64, bits: uint64(n)} }

// Int returns n as a 32-bit integer if it fits, and as a 64-bit integer otherwise.
func Int(n int64) Value {
	if int64(int32(n)) == n {
		return Int32(int32(n))
	}
	return Int64(n)
}

// Double returns a double.
func Double(f float64) Value { return Value{t: TypeDouble, bits: math.Float64bits(f)} }

// String returns a string.
func String(s string) Value { return Value{t: TypeString, data: s} }

// Bool returns a boolean.
func Bool(b bool) Value {
	if b {
		return Value{t: TypeBool, bits: 1}
	}
	return Value{t: TypeBool}
}

// Date returns the date that lies ms milliseconds after the Unix epoch.
func Date(ms int64) Value { return Value{t: TypeDate, bits: uint64(ms)} }

// Timestamp returns a BSON timestamp.
func Timestamp(seconds, increment uint32) Value {
	return Value{t: TypeTimestamp, bits: uint64(seconds)<<32 | uint64(increment)}
}

// Binary returns binary data. It aliases payload.
func Binary(subtype byte, payload []byte) Value {
	return Value{t: TypeBinary, bits: uint64(subtype), data: asString(payload)}
}

// ObjectID returns an object id.
func ObjectID(id [12]byte) Value { return Value{t: TypeObjectID, data: string(id[:])} }

// Regex returns a regular expression. Neither part may hold a NUL byte.
func Regex(pattern, options string) Value {
	return Value{t: TypeRegex, data: pattern + "\x00" + options + "\x00"}
}

// Type returns the value's type.
func (v Value) Type() Type { return v.t }

// IsMissing reports whether there is no value.
func (v Value) IsMissing() bool { return v.t == TypeMissing }

// IsNullish reports whether v is missing, null or undefined.
func (v Value) IsNullish() bool {
	return v.t == TypeMissing || v.t == TypeNull || v.t == TypeUndefined
}

// IsNumber reports whether v has a numeric type.
func (v Value) IsNumber() bool { return v.t.IsNumber() }

// Int32 returns a 32-bit integer.
func (v Value) Int32() int32 { return int32(v.bits) }

// Int64 returns a 32-bit or 64-bit integer.
func (v Value) Int64() int64 { return int64(v.bits) }

// Double returns a double.
func (v Value) Double() float64 { return math.Float64frombits(v.bits) }

// Str returns the text of a string, a symbol or JavaScript code.
func (v Value) Str() string { return v.data }

// Bool returns a boolean.
func (v Value) Bool() bool { return v.bits != 0 }

// Date returns a date as milliseconds after the Unix epoch.
func (v Value) Date() int64 { return int64(v.bits) }

// Timestamp returns the parts of a timestamp.
func (v Value) Timestamp() (seconds, increment uint32) { return uint32(v.bits >> 32), uint32(v.bits) }

// Binary returns the parts of binary data.
func (v Value) Binary() (subtype byte, payload []byte) { return byte(v.bits), asBytes(v.data) }

// ObjectID returns an object id.
func (v Value) ObjectID() (id [12]byte) {
	copy(id[:], v.data)
	return id
}

// Regex returns the parts of a regular expression.
func (v Value) Regex() (pattern, options string) {
	pattern, options, _ = strings.Cut(v.data, "\x00")
	return pattern, strings.TrimSuffix(options, "\x00")
}

// ScopedCode returns the parts of JavaScript code with a scope.
func (v Value) ScopedCode() (code string, scope Doc) {
	b := asBytes(v.data)[4:]
	n := 4 + int(binary.LittleEndian.Uint32(b))
	return asString(b[4 : n-1]), Doc(b[n:])
}

// Doc returns an embedded document, or an array as the document that encodes it. For any other
// type it returns nil, which reads as an empty document.
func (v Value) Doc() Doc {
	if v.t != TypeDoc && v.t != TypeArray {
		return nil
	}
	return asBytes(v.data)
}

// Array returns an array. For any other type it returns nil, which reads as an empty array.
func (v Value) Array() Array {
	if v.t != TypeArray {
		return nil
	}
	return asBytes(v.data)
}

// Truthy reports whether v counts as true in an expression or an option: everything does but
// false, zero, null, undefined and missing.
func (v Value) Truthy() bool {
	switch v.t {
	case TypeMissing, TypeNull, TypeUndefined:
		return false
	case TypeBool, TypeInt32, TypeInt64:
		return v.bits != 0
	case TypeDouble:
		return v.Double() != 0
	case TypeDecimal:
		return !v.Decimal().IsZero()
	default:
		return true
	}
}

// Clone returns a copy that shares no bytes with v.
func (v Value) Clone() Value {
	v.data = strings.Clone(v.data)
	return v
}

// These two casts are sound because bytes under a Value never change.
func asString(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }
func asBytes(s string) []byte  { return unsafe.Slice(unsafe.StringData(s), len(s)) }
