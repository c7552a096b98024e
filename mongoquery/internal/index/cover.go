package index

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"
	"strings"

	"example.com/qshield/mongoquery/value"
)

// isPlain reports whether each key is just the values of the index's fields, one after another.
func (ix *Index) isPlain() bool {
	_, ok := ix.method.(ordered)
	return ok && ix.wildcard == nil && !ix.isHashed()
}

// hasTypes reports whether the index's keys come with [Keys.Types].
func (ix *Index) hasTypes() bool {
	return ix.isPlain() && ix.Collator == nil && !ix.IsID() &&
		!slices.ContainsFunc(ix.fields, func(f field) bool { return strings.Contains(f.path, ".") })
}

// AppendTypes appends the type of each of the index's fields in a document, or nothing if a key and
// those types would not give one of the values back.
func (ix *Index) AppendTypes(dst []byte, doc value.Doc) []byte {
	if !ix.hasTypes() {
		return dst
	}
	start := len(dst)
	for _, f := range ix.fields {
		v := doc.Get(f.path)
		switch v.Type() {
		case value.TypeMissing, value.TypeNull, value.TypeInt32, value.TypeString, value.TypeObjectID, value.TypeBool, value.TypeDate:
		case value.TypeInt64:
			if n := v.Int64(); n > 1<<53 || n < -1<<53 {
				return dst[:start]
			}
		case value.TypeDouble:
			if x := v.Float(); math.IsNaN(x) || x == 0 && math.Signbit(x) {
				return dst[:start]
			}
		default:
			return dst[:start]
		}
		dst = append(dst, byte(v.Type()))
	}
	return dst
}

// Covers reports whether the index's keys hold all that documents have in some top-level fields.
func (ix *Index) Covers(names []string) bool {
	return ix.hasTypes() && ix.Multikey == 0 && all(names, func(name string) bool {
		return slices.ContainsFunc(ix.fields, func(f field) bool { return f.path == name })
	})
}

// Rebuild returns a document with just the index's fields, from a key and its types. It returns nil if
// there are no types.
func (ix *Index) Rebuild(key, types []byte) value.Doc {
	if len(types) != len(ix.fields) {
		return nil
	}
	var b value.Builder
	b.Grow(len(key) + len(ix.Pattern))
	for i, f := range ix.fields {
		n := fieldLength(key, f.descending)
		if n == 0 {
			return nil
		}
		encoded := key[1:n]
		if key = key[n:]; f.descending {
			encoded = bytes.Clone(encoded)
			value.FlipKey(encoded)
		}
		b.Add(f.path, decodeField(encoded, value.Type(types[i])))
	}
	return b.Doc()
}

// Only returns what [Index.Rebuild] would for the key of a document.
func (ix *Index) Only(doc value.Doc) value.Doc {
	var b value.Builder
	for _, f := range ix.fields {
		b.Add(f.path, doc.Get(f.path))
	}
	return b.Doc()
}

// fieldLength returns the length of the first field of a key, or zero if that is not of a simple kind.
func fieldLength(key []byte, descending bool) (n int) {
	var flip byte
	if descending {
		flip = 0xFF
	}
	if len(key) == 0 {
		return 0
	}
	switch key[0] ^ flip {
	case value.TypeNull.Rank():
		n = 1
	case value.TypeBool.Rank():
		n = 2
	case value.TypeDate.Rank():
		n = 9
	case value.TypeObjectID.Rank():
		n = 13
	case value.TypeDouble.Rank():
		if len(key) >= 10 && key[9] == flip { // no digits follow
			n = 10
		}
	case value.TypeString.Rank():
		n = bytes.Index(key, []byte{flip, flip}) + 2
	}
	if n > len(key) {
		return 0
	}
	return n
}

// decodeField reverses [value.AppendKey], given what follows the rank.
func decodeField(encoded []byte, t value.Type) value.Value {
	switch t {
	case value.TypeNull:
		return value.Null
	case value.TypeBool:
		return value.Bool(encoded[0] != 0)
	case value.TypeDate:
		return value.Date(int64(binary.BigEndian.Uint64(encoded) ^ 1<<63))
	case value.TypeObjectID:
		return value.ObjectID([12]byte(encoded))
	case value.TypeString:
		return value.String(strings.ReplaceAll(string(encoded[:len(encoded)-2]), "\x00\xFF", "\x00"))
	case value.TypeMissing:
		return value.Missing
	}
	bits := binary.BigEndian.Uint64(encoded) ^ 1<<63
	if bits>>63 == 1 {
		bits = ^bits | 1<<63
	}
	switch x := math.Float64frombits(bits); t {
	case value.TypeInt32:
		return value.Int32(int32(x))
	case value.TypeInt64:
		return value.Int64(int64(x))
	default:
		return value.Double(x)
	}
}

// PrefixThrough returns the start of a key up to the end of one field, which all keys with the same values
// so far share. It returns nil if it cannot tell, and for null, which stands for a missing field too.
func (ix *Index) PrefixThrough(key []byte, path string) []byte {
	end := 0
	for _, f := range ix.fields {
		n := fieldLength(key[end:], f.descending)
		if end += n; n == 0 || f.path == path && n == 1 {
			return nil
		}
		if f.path == path {
			return key[:end]
		}
	}
	return nil
}
