// Package tree is a copy-on-write B+tree of encrypted pages.
//
// A parent holds each child's address, which is the hash of its ciphertext, so a [Root]
// authenticates every entry and every absence. A sorted batch of edits makes a new root and leaves
// the old one readable.
//
// Inner nodes, and the leaves of a [Rows] tree, are made of [Block]s. In an inner node the key is the
// first key under a child, and the value is
//
//	stored bytes | entries | ref | salt and parts | summary
//
// with all but the summary encoded by package pack. The leaves of a [Columns] tree are in the
// format of package column, and each of their groups of sections is one part of the page.
package tree

import (
	"encoding/binary"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/storage/page"
	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/protocol/pack"
)

// A Layout is the format of a tree's leaves.
type Layout byte

const (
	// Rows holds any keys and values.
	Rows Layout = iota
	// Columns holds documents, keyed by an 8-byte big-endian record number.
	Columns
)

// An Entry is a key with its value. As an edit, it may delete the key instead.
type Entry struct {
	Key, Value []byte
	Deleted    bool
}

// A Child is what a parent knows of a subtree.
type Child struct {
	Ref page.Ref
	// Bytes and Count total the stored pages and the entries.
	Bytes, Count uint64
	// Salt is that of a Columns leaf's page, whose key can so be derived without reading it.
	Salt []byte
	// Parts describes the parts of a Columns leaf's page, unless it has only one.
	Parts []byte
	// Summary describes the values of a Columns leaf.
	Summary []byte
}

// A Root is one version of a tree. The zero Root is empty.
type Root struct {
	Child
	// Height is zero if the root is a leaf.
	Height int
}

// Empty reports whether the tree has no entry.
func (r Root) Empty() bool { return len(r.Ref) == 0 }

// Append appends the encoding: height | the child as a byte string.
func (r Root) Append(dst []byte) []byte {
	return pack.Bytes(pack.Number(dst, uint64(r.Height)), r.encode())
}

// ReadRoot reads what [Root.Append] wrote.
func ReadRoot(r *pack.Reader) Root {
	height := int(r.Number())
	return Root{Height: height, Child: decodeChild(r.Bytes())}
}

func (c Child) encode() []byte {
	b := make([]byte, 0, 16+len(c.Ref)+len(c.Salt)+len(c.Parts)+len(c.Summary))
	b = pack.Number(pack.Number(b, c.Bytes), c.Count)
	b = pack.Number(pack.Bytes(b, c.Ref), uint64(len(c.Salt)+len(c.Parts)))
	return append(append(append(b, c.Salt...), c.Parts...), c.Summary...)
}

// decodeChild gives an empty ref for malformed bytes, and reading that fails.
func decodeChild(b []byte) Child {
	r := pack.NewReader(b)
	c := Child{Bytes: r.Number(), Count: r.Number(), Ref: r.Bytes(), Salt: r.Bytes()}
	if len(c.Salt) > keys.SaltSize {
		c.Salt, c.Parts = c.Salt[:keys.SaltSize], c.Salt[keys.SaltSize:]
	}
	if r.More() {
		c.Summary = r.Rest()
	}
	return c
}

// RecordKey returns the key of a record number in a Columns tree.
func RecordKey(id uint64) []byte { return binary.BigEndian.AppendUint64(make([]byte, 0, 8), id) }

// RecordID is the inverse of RecordKey. A shorter key reads as if it ended in zeros.
func RecordID(key []byte) uint64 {
	var full [8]byte
	copy(full[:], key)
	return binary.BigEndian.Uint64(full[:])
}

func malformed() error { return fault.Integrity("a tree node is malformed") }
