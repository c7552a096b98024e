// Package history records changes in the commit that makes them, and reads them as change events.
//
// The store's Changes table holds chunks: changes to one collection by one statement. Numbers in keys
// are big-endian.
//
//	00                       → the newest moment that was trimmed away
//	01                       → when a stream last read (4, seconds)
//	02 | moment | serial (8) → a chunk, as BSON
//	moment                     seconds (4) | commit (8), of the head
//
// Small writes are always recorded. While no stream has read for longer than the history is kept, no
// resume token can be valid, so a bulk write leaves only a gap. A stream that is started at an
// earlier time and meets one fails, as it does where history was trimmed.
package history

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"time"

	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery/value"
)

// chunkBytes is the size at which a chunk ends.
const chunkBytes = 64 << 10

// The fields of a chunk, and of each change in it. Every small write stores them, so they are short.
const (
	fieldSalt        = "s"
	fieldWallTime    = "w"
	fieldDB          = "d"
	fieldCollection  = "c"
	fieldUUID        = "u"
	fieldTransaction = "t"
	fieldOperators   = "o"
	fieldFilters     = "f"
	fieldReplacement = "r"
	fieldChanges     = "e" // absent from a gap

	fieldKind    = "k"
	fieldBefore  = "b"
	fieldAfter   = "a"
	fieldDetail  = "x"
	fieldExpired = "z"
)

// A Cause is how a statement changes documents. The zero Cause is a pipeline, or no update at all.
type Cause struct {
	Operators    value.Doc
	ArrayFilters value.Array
	Replacement  bool
}

// A Chunk is encoded changes to one collection.
type Chunk value.Doc

// Namespace returns the collection that changed.
func (r Chunk) Namespace() database.Namespace {
	return database.Namespace{DB: r.get(fieldDB).Str(), Collection: r.get(fieldCollection).Str()}
}

// Cause returns how the chunk's documents were updated.
func (r Chunk) Cause() Cause {
	return Cause{r.get(fieldOperators).Doc(), r.get(fieldFilters).Array(), r.get(fieldReplacement).Truthy()}
}

// Changes decodes the chunk.
func (r Chunk) Changes() []database.Change {
	common := database.Change{Namespace: r.Namespace()}
	_, uuid := r.get(fieldUUID).Binary()
	copy(common.UUID[:], uuid)
	var changes []database.Change
	for _, encoded := range r.get(fieldChanges).Array().All() {
		change, fields := common, encoded.Doc()
		change.Kind = database.ChangeKind(fields.Get(fieldKind).Int32())
		change.Before, change.After = fields.Get(fieldBefore).Doc(), fields.Get(fieldAfter).Doc()
		change.Detail, change.Expired = fields.Get(fieldDetail).Doc(), fields.Has(fieldExpired)
		switch change.Kind {
		case database.Replaced:
			_, patch := fields.Get(fieldBefore).Binary()
			change.Before = applyPatch(change.After, patch)
		case database.Renamed:
			change.To = Chunk(fields).Namespace()
		}
		changes = append(changes, change)
	}
	return changes
}

func (r Chunk) get(name string) value.Value { return value.Doc(r).Get(name) }

func (r Chunk) isGap() bool { return r.get(fieldChanges).IsMissing() }

// A Packer gathers changes into chunks.
type Packer struct {
	// Emit takes each chunk.
	Emit func(Chunk) error
	// Transaction, if set, is {lsid, txnNumber} of the transaction that makes the changes.
	Transaction value.Doc

	cause     Cause
	namespace database.Namespace
	uuid      [16]byte
	changes   value.ArrayBuilder
	// gap is the last collection for which a Writer has left one. Its further changes are not wanted.
	gap database.Namespace
}

// Begin sets the cause of the changes that follow.
func (p *Packer) Begin(cause Cause) error {
	err := p.Flush()
	p.cause = cause
	return err
}

// Add records a change.
func (p *Packer) Add(change *database.Change) error {
	if change.Namespace == p.gap {
		return nil
	}
	if change.Namespace != p.namespace || change.UUID != p.uuid || p.changes.Size() >= chunkBytes {
		if err := p.Flush(); err != nil {
			return err
		}
		p.namespace, p.uuid = change.Namespace, change.UUID
	}
	var b value.Builder
	b.Grow(len(change.After) + 64)
	b.Add(fieldKind, value.Int32(int32(change.Kind)))
	b.Add(fieldAfter, optional(change.After))
	b.Add(fieldDetail, optional(change.Detail))
	switch change.Kind {
	case database.Replaced:
		b.Add(fieldBefore, value.Binary(0, makePatch(change.After, change.Before)))
	case database.Deleted:
		b.Add(fieldBefore, change.Before.Value())
	case database.Renamed:
		addNamespace(&b, change.To)
	}
	if change.Expired {
		b.Add(fieldExpired, value.Bool(true))
	}
	p.changes.Add(b.Doc().Value())
	return nil
}

// Flush ends the chunk in progress.
func (p *Packer) Flush() error {
	if p.changes.Len() == 0 {
		return nil
	}
	var b value.Builder
	b.Grow(p.changes.Size() + len(p.cause.Operators) + 160)
	addNamespace(&b, p.namespace)
	b.Add(fieldUUID, value.Binary(0, p.uuid[:]))
	b.Add(fieldSalt, value.Int64(rand.Int64()))
	b.Add(fieldWallTime, value.Date(time.Now().UnixMilli()))
	b.Add(fieldTransaction, optional(p.Transaction))
	b.Add(fieldOperators, optional(p.cause.Operators))
	if !p.cause.ArrayFilters.IsEmpty() {
		b.Add(fieldFilters, p.cause.ArrayFilters.Value())
	}
	if p.cause.Replacement {
		b.Add(fieldReplacement, value.Bool(true))
	}
	b.Add(fieldChanges, p.changes.Array().Value())
	return p.Emit(Chunk(b.Doc()))
}

func addNamespace(b *value.Builder, ns database.Namespace) {
	b.Add(fieldDB, value.String(ns.DB))
	b.Add(fieldCollection, value.String(ns.Collection))
}

func optional(doc value.Doc) value.Value {
	if doc == nil {
		return value.Missing
	}
	return doc.Value()
}

// A patch turns one document into another. It leaves out the lengths that start them.
//
//	bytes shared at the start (4) | bytes shared at the end (4) | the new bytes between
const (
	lengthSize  = 4
	patchHeader = 8
)

func makePatch(from, to value.Doc) []byte {
	const stride = 32
	a, b := from[lengthSize:], to[lengthSize:]
	shortest, start, end := min(len(a), len(b)), 0, 0
	for start+stride <= shortest && bytes.Equal(a[start:start+stride], b[start:start+stride]) {
		start += stride
	}
	for start+end+stride <= shortest && bytes.Equal(a[len(a)-end-stride:len(a)-end], b[len(b)-end-stride:len(b)-end]) {
		end += stride
	}
	patch := make([]byte, patchHeader, patchHeader+len(b)-start-end)
	binary.LittleEndian.PutUint32(patch, uint32(start))
	binary.LittleEndian.PutUint32(patch[4:], uint32(end))
	return append(patch, b[start:len(b)-end]...)
}

func applyPatch(from value.Doc, patch []byte) value.Doc {
	start, end := int(binary.LittleEndian.Uint32(patch)), int(binary.LittleEndian.Uint32(patch[4:]))
	doc := slices.Concat([]byte(from[:lengthSize+start]), patch[patchHeader:], from[len(from)-end:])
	binary.LittleEndian.PutUint32(doc, uint32(len(doc)))
	return doc
}
