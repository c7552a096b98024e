package index

import (
	"bytes"
	"slices"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/meter"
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
	// Types, unless it is empty, has a byte for each field, with which the one key gives its value back.
	Types []byte

	// Memory is charged for large keys, if it has a meter.
	Memory meter.Gauge

	buffer []byte
	// filled is the size of the keys in earlier buffers.
	filled int
	// scratch is what a method keeps from one document to the next.
	scratch any
}

// Contains reports whether key is in the list.
func (k *Keys) Contains(key []byte) bool {
	_, found := slices.BinarySearchFunc(k.List, key, bytes.Compare)
	return found
}

// Size estimates the memory of the keys as rows of their index.
func (k *Keys) Size() int {
	const rowBytes = 80
	if len(k.List) == 0 {
		return 0
	}
	return k.filled + len(k.buffer) + rowBytes*len(k.List)
}

// add takes what was appended to the buffer from start on as one key.
func (k *Keys) add(start int) error {
	size := k.filled + len(k.buffer)
	if size > maxKeyBytes {
		return errcode.New(errcode.CannotBuildIndexKeys, "the keys of one document in one index exceed %d bytes", maxKeyBytes)
	}
	k.List = append(k.List, slices.Clip(k.buffer[start:]))
	const small, chunk, perKey = 16 << 10, 256 << 10, 48
	if len(k.buffer) > chunk { // Each key would keep alive the array that a growing buffer has left behind.
		k.buffer, k.filled = make([]byte, 0, chunk+chunk/4), size
	}
	if size += size/4 + perKey*len(k.List); size > small && !k.Memory.Try(size) {
		return k.Memory.Set(size)
	}
	return nil
}

// Keys finds the keys of a document.
func (ix *Index) Keys(doc value.Doc, into *Keys) error {
	if into.filled > 0 {
		into.List, into.filled = nil, 0
		into.Memory.Close()
	}
	into.List, into.buffer, into.Multikey, into.Types = into.List[:0], into.buffer[:0], 0, into.Types[:0]
	if ok, err := ix.partial.Matches(doc, nil); !ok {
		return err
	}
	err := ix.method.keys(doc, into)
	into.Types = ix.AppendTypes(into.Types, doc)
	if len(into.List) > 1 {
		slices.SortFunc(into.List, bytes.Compare)
		into.List = slices.CompactFunc(into.List, bytes.Equal)
	}
	return err
}

// KeyValue spells out one of a document's keys, as returnKey and duplicate key errors show it.
func (ix *Index) KeyValue(doc value.Doc, key []byte) (value.Doc, error) {
	return ix.method.keyValue(doc, key)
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
