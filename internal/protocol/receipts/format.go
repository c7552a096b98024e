// Package receipts keeps a log of proofs in which each record is chained to all before it.
//
//	file    "qshield receipts v1\n" | record...
//	record  length (4) | length with its bits inverted (4) | time (8) | proof (length) | link (32)
//	link    SHA-256 of: the previous link | the record up to its link
//
// The first record follows the SHA-256 of the header. Numbers are little-endian, and the time is in
// milliseconds since 1970. The length comes twice so that a damaged one is not taken for the end of
// an interrupted append, which is dropped.
//
// The chain has no key. It shows a removed, added or reordered record only to someone who has kept a
// later link elsewhere.
package receipts

import (
	"crypto/sha256"
	"encoding/binary"
	"time"
)

const (
	magic      = "qshield receipts v"
	header     = magic + "1\n"
	prefixSize = 4 + 4 + 8
)

// A Link stands for a log up to one of its records.
type Link [sha256.Size]byte

// A Position is the end of a log's whole records, or of its header.
type Position struct {
	Records int64
	Link    Link
	offset  int64
}

func start() Position {
	return Position{Link: sha256.Sum256([]byte(header)), offset: int64(len(header))}
}

// after returns the position that follows a record, given without its link.
func (p Position) after(record []byte) Position {
	h := sha256.New()
	h.Write(p.Link[:])
	h.Write(record)
	return Position{Records: p.Records + 1, Link: Link(h.Sum(nil)), offset: p.offset + int64(len(record)) + sha256.Size}
}

// encode returns a record without its link.
func encode(at time.Time, proof []byte) []byte {
	b := make([]byte, 0, prefixSize+len(proof)+sha256.Size)
	b = binary.LittleEndian.AppendUint32(b, uint32(len(proof)))
	b = binary.LittleEndian.AppendUint32(b, ^uint32(len(proof)))
	return append(binary.LittleEndian.AppendUint64(b, uint64(at.UnixMilli())), proof...)
}
