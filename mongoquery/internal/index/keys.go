package index

import (
	"bytes"
	"cmp"
	"slices"
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// maxKeyBytes bounds the keys of one document in one index. A large field beside a long array
// would otherwise multiply without limit.
const maxKeyBytes = 128 << 20

// Keys are the keys of one document in one index. The zero Keys is ready, and each use of it
// overwrites the last.
type Keys struct {
	// List is ascending, without repeats.
	List [][]byte
	// Multikey holds the fields in which the document has an array.
	Multikey FieldSet

	buffer []byte
}

// Contains reports whether key is in the list.
func (k *Keys) Contains(key []byte) bool {
	_, found := slices.BinarySearchFunc(k.List, key, bytes.Compare)
	return found
}

// Keys finds the keys of a document.
func (ix *Index) Keys(doc value.Doc, into *Keys) error {
	into.List, into.buffer = into.List[:0], into.buffer[:0]
	if v := ix.soleValue(doc); !v.IsMissing() {
		into.Multikey = 0
		return ix.addKey(into, []value.Value{v})
	}
	var err error
	into.Multikey, err = ix.walk(doc, func(values []value.Value) error { return ix.addKey(into, values) })
	if len(into.List) > 1 {
		slices.SortFunc(into.List, bytes.Compare)
		into.List = slices.CompactFunc(into.List, bytes.Equal)
	}
	return err
}

func (ix *Index) addKey(into *Keys, values []value.Value) error {
	start := len(into.buffer)
	if into.buffer = ix.appendKey(into.buffer, values); len(into.buffer) > maxKeyBytes {
		return errcode.New(errcode.CannotBuildIndexKeys, "the keys of one document in index %s exceed %d bytes", ix.Name, maxKeyBytes)
	}
	into.List = append(into.List, slices.Clip(into.buffer[start:]))
	return nil
}

// soleValue returns the value that needs no walk: that of a plain index's one top-level field, unless
// it is an array.
func (ix *Index) soleValue(doc value.Doc) value.Value {
	f := ix.fields[0]
	if len(ix.fields) > 1 || f.hashed || f.wild || ix.partial != nil || strings.Contains(f.path, ".") {
		return value.Missing
	}
	if v := doc.Get(f.path); v.Type() != value.TypeArray {
		return v
	}
	return value.Missing
}

// KeyValue spells out one of a document's keys, as returnKey and duplicate key errors show it.
func (ix *Index) KeyValue(doc value.Doc, key []byte) (value.Doc, error) {
	var found value.Doc
	var encoded []byte
	_, err := ix.walk(doc, func(values []value.Value) error {
		if encoded = ix.appendKey(encoded[:0], values); found != nil || !bytes.Equal(encoded, key) {
			return nil
		}
		var b value.Builder
		for _, f := range ix.fields {
			if f.wild {
				b.Add(pathField, values[0])
				f.path, values = cmp.Or(values[0].Str(), f.path), values[1:]
			}
			b.Add(f.path, values[0])
			values = values[1:]
		}
		found = b.Doc()
		return nil
	})
	return found, err
}

// appendKey takes a value for each field, and for a wildcard field its path before that.
func (ix *Index) appendKey(dst []byte, values []value.Value) []byte {
	for _, f := range ix.fields {
		if f.wild {
			dst, values = value.AppendKey(dst, values[0], nil), values[1:]
		}
		dst, values = appendField(dst, values[0], f.descending, ix.Collator), values[1:]
	}
	return dst
}

func appendField(dst []byte, v value.Value, descending bool, c value.Collator) []byte {
	start := len(dst)
	if dst = value.AppendKey(dst, v, c); descending {
		value.FlipKey(dst[start:])
	}
	return dst
}
