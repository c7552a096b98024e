// Package keyhash computes the hash that MongoDB keeps in a hashed index.
package keyhash

import (
	"crypto/md5"
	"encoding/binary"
	"math"

	"example.com/qshield/mongoquery/internal/language/number"
	"example.com/qshield/mongoquery/value"
)

// Of returns the hash of v, or of null if v is missing. It is the start of an MD5 digest, which
// protects nothing here: users see the number, so it has to be MongoDB's.
//
//	input     seed 0 (4) | class (4) | content
//	content   a number as a long (8); a document or array as (class | name | 00 | content)... | 0 (4);
//	          any other value in its BSON encoding
func Of(v value.Value) int64 {
	if v.IsMissing() {
		v = value.Null
	}
	digest := md5.Sum(appendContent(appendClass(make([]byte, 4, 64), v.Type()), v))
	return int64(binary.LittleEndian.Uint64(digest[:]))
}

// classes numbers the types. Those that compare by value share a number.
var classes = map[value.Type]int32{
	value.TypeMinKey: -1, value.TypeUndefined: 0, value.TypeNull: 5,
	value.TypeInt32: 10, value.TypeInt64: 10, value.TypeDouble: 10, value.TypeDecimal: 10,
	value.TypeString: 15, value.TypeSymbol: 15, value.TypeDoc: 20, value.TypeArray: 25,
	value.TypeBinary: 30, value.TypeObjectID: 35, value.TypeBool: 40, value.TypeDate: 45,
	value.TypeTimestamp: 47, value.TypeRegex: 50, value.TypeDBPointer: 55, value.TypeCode: 60,
	value.TypeScopedCode: 65, value.TypeMaxKey: 127,
}

func appendClass(dst []byte, t value.Type) []byte {
	return binary.LittleEndian.AppendUint32(dst, uint32(classes[t]))
}

func appendContent(dst []byte, v value.Value) []byte {
	switch v.Type() {
	case value.TypeInt32, value.TypeInt64, value.TypeDouble, value.TypeDecimal:
		return binary.LittleEndian.AppendUint64(dst, uint64(toLong(v)))
	case value.TypeDoc, value.TypeArray:
		return appendFields(dst, v.Doc())
	case value.TypeScopedCode:
		code, scope := v.ScopedCode()
		return appendFields(append(append(dst, code...), 0), scope)
	}
	return v.Append(dst)
}

func appendFields(dst []byte, doc value.Doc) []byte {
	for name, v := range doc.All() {
		dst = append(appendClass(dst, v.Type()), name...)
		dst = appendContent(append(dst, 0), v)
	}
	return append(dst, 0, 0, 0, 0)
}

func toLong(v value.Value) int64 {
	switch {
	case v.Type() == value.TypeDouble && v.Double() == 1<<63:
		// MongoDB keeps this overflow, since stored indexes depend on it.
		return math.MinInt64
	case v.Type() == value.TypeDecimal:
		if n, ok := number.Nearest(v); ok {
			return n
		}
	}
	return number.Clamp(v)
}
