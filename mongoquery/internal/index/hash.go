package index

import (
	"crypto/md5"
	"encoding/binary"

	"example.com/qshield/mongoquery/internal/language/number"
	"example.com/qshield/mongoquery/value"
)

// hash returns the key of a value in a hashed field. Equal values have one hash. Without a
// collation it is MongoDB's, which returnKey, min and max let a user see. MD5 only spreads the
// keys and protects nothing: pages are encrypted.
func hash(v value.Value, c value.Collator) value.Value {
	const seedSize = 4
	input := make([]byte, seedSize, 64)
	if c != nil && holdsText(v) {
		input = value.AppendKey(input, v, c)
	} else {
		input = appendHashed(input, "", v)
	}
	sum := md5.Sum(input)
	return value.Int64(int64(binary.LittleEndian.Uint64(sum[:])))
}

// appendHashed takes the value's name with its terminator, or "" at the top.
func appendHashed(dst []byte, name string, v value.Value) []byte {
	dst = append(binary.LittleEndian.AppendUint32(dst, uint32(hashedKinds[v.Type().Rank()])), name...)
	switch {
	case v.IsNumber():
		return binary.LittleEndian.AppendUint64(dst, uint64(number.Clamp(v)))
	case v.Doc() == nil:
		return v.Append(dst)
	}
	for name, inner := range v.Doc().All() {
		dst = appendHashed(dst, name+"\x00", inner)
	}
	return binary.LittleEndian.AppendUint32(dst, 0)
}

// hashedKinds has, for each rank, the number under which MongoDB hashes its types.
var hashedKinds = [...]int32{1: -1, 0, 5, 10, 15, 20, 25, 30, 35, 40, 45, 47, 50, 55, 60, 65, 127}
