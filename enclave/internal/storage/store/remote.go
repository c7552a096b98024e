package store

import (
	"context"
	"encoding/binary"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/storage/page"
	"example.com/qshield/enclave/internal/storage/tree"
	"example.com/qshield/internal/protocol/pack"
	"example.com/qshield/mongoquery/column"
)

// CanSend reports whether [AppendLeaf] takes a leaf. While a table is being re-encrypted, only its pages
// tell which key they are under.
func CanSend(l column.Leaf) bool {
	own, ok := l.(*leaf)
	return ok && len(own.table.oldKeys) == 0
}

// SentSize returns a bound on what [AppendLeaf] appends.
func SentSize(l column.Leaf) int {
	const framing = 4 * binary.MaxVarintLen64
	own, size := l.(*leaf), framing+keys.ExportedSize
	if own.stored != nil {
		size += len(own.stored.Ref) + len(own.stored.Parts)
	}
	for _, edit := range own.edits {
		size += 2*binary.MaxVarintLen64 + len(edit.Doc)
	}
	return size
}

// AppendLeaf appends what another enclave needs to read a committed leaf, and nothing else:
//
//	ref | unless that is empty, the page's own key (32), stored bytes and parts | number of edits | (record number | document)...
//
// The caller wipes the result.
func AppendLeaf(dst []byte, l column.Leaf) ([]byte, error) {
	own := l.(*leaf)
	if own.stored == nil {
		dst = pack.Bytes(dst, nil)
	} else {
		key, err := own.table.view.dataKey(own.table.key)
		if err != nil {
			return dst, err
		}
		if dst, err = key.ExportPage(pack.Bytes(dst, own.stored.Ref), own.stored.Salt); err != nil {
			return dst, err
		}
		dst = pack.Bytes(pack.Number(dst, own.stored.Bytes), own.stored.Parts)
	}
	dst = pack.Number(dst, uint64(len(own.edits)))
	for _, edit := range own.edits {
		dst = pack.Bytes(pack.Number(dst, edit.ID), edit.Doc)
	}
	return dst, nil
}

// DecodeLeaves returns the leaves that [AppendLeaf] appended. They keep their keys in those bytes.
func DecodeLeaves(ctx context.Context, cache *page.Cache, encoded []byte) ([]column.Leaf, error) {
	var scan tree.Scan
	var leaves []column.Leaf
	r := pack.NewReader(encoded)
	for r.More() {
		l := &remoteLeaf{ctx: ctx, cache: cache}
		if ref := r.Bytes(); len(ref) > 0 {
			l.key = r.Take(uint64(keys.ExportedSize))
			l.stored = scan.Add(l, tree.Child{Ref: ref, Bytes: r.Number(), Parts: r.Bytes()})
		}
		for count := r.Number(); count > 0 && r.More(); count-- {
			edit := column.Edit{ID: r.Number()}
			if doc := r.Bytes(); len(doc) > 0 {
				edit.Doc = doc
			}
			l.edits = append(l.edits, edit)
		}
		leaves = append(leaves, l)
	}
	return leaves, r.End()
}

// A remoteLeaf is a leaf as a worker sees it. It implements tree.Pages for its one page.
type remoteLeaf struct {
	ctx    context.Context
	cache  *page.Cache
	stored *tree.Scanned // nil if the leaf has no page
	key    []byte
	edits  []column.Edit
}

func (l *remoteLeaf) Cache() (context.Context, *page.Cache, error) { return l.ctx, l.cache, nil }

func (l *remoteLeaf) OpenPage(first []byte, _ *page.Buffer) (*page.Page, error) {
	return page.OpenExported(l.key, first)
}

// Summary is nil: the broker has already used it to rule leaves out.
func (*remoteLeaf) Summary() []byte { return nil }

func (l *remoteLeaf) Open() (*column.Batch, error) { return overlay(l.stored, l.edits) }
