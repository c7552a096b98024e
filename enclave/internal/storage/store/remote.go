package store

import (
	"context"
	"sync"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/storage/page"
	"example.com/qshield/internal/protocol/pack"
	"example.com/qshield/mongoquery/column"
)

// remoteReadAhead is how many leaves a worker fetches along with one that it lacks.
const remoteReadAhead = 48

// CanSend reports whether [AppendLeaf] takes a leaf. While a table is being re-encrypted, only its pages
// tell which key they are under.
func CanSend(l column.Leaf) bool {
	own, ok := l.(*leaf)
	return ok && len(own.table.oldKeys) == 0
}

// AppendLeaf appends what another enclave needs to read a committed leaf, and nothing else:
//
//	ref | the page's own key (32), unless the ref is empty | number of edits | (record number | document)...
//
// The caller wipes the result.
func AppendLeaf(dst []byte, l column.Leaf) ([]byte, error) {
	own := l.(*leaf)
	if dst = pack.Bytes(dst, own.stored.Ref); len(own.stored.Ref) > 0 {
		key, err := own.table.view.dataKey(own.table.key)
		if err != nil {
			return dst, err
		}
		if dst, err = key.ExportPage(dst, own.stored.Salt); err != nil {
			return dst, err
		}
	}
	dst = pack.Number(dst, uint64(len(own.edits)))
	for _, edit := range own.edits {
		dst = pack.Bytes(pack.Number(dst, edit.ID), edit.Doc)
	}
	return dst, nil
}

// DecodeLeaves returns the leaves that [AppendLeaf] appended. They keep their keys in those bytes.
func DecodeLeaves(ctx context.Context, cache *page.Cache, encoded []byte) ([]column.Leaf, error) {
	span := &remoteSpan{ctx: ctx, cache: cache}
	var leaves []column.Leaf
	r := pack.NewReader(encoded)
	for r.More() {
		l := &remoteLeaf{span: span, place: len(span.refs)}
		if ref := r.Bytes(); len(ref) > 0 {
			if l.key = r.Take(uint64(keys.ExportedSize)); l.key != nil {
				span.refs = append(span.refs, ref)
			}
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

// A remoteSpan is the pages of the leaves that a worker was sent, in order.
type remoteSpan struct {
	ctx      context.Context
	cache    *page.Cache
	refs     []page.Ref
	fetching sync.Mutex // so that parallel readers do not fetch the same pages ahead
}

func (l *remoteSpan) read(place int) ([]byte, error) {
	if !l.cache.Has(l.refs[place]) {
		l.fetching.Lock()
		defer l.fetching.Unlock()
	}
	return l.cache.Read(l.ctx, l.refs[place], l.refs[place+1:min(place+1+remoteReadAhead, len(l.refs))]...)
}

// A remoteLeaf is a leaf as a worker sees it.
type remoteLeaf struct {
	span  *remoteSpan
	place int
	key   []byte // nil if the leaf has no page
	edits []column.Edit
}

// Summary is nil: the broker has already used it to rule leaves out.
func (*remoteLeaf) Summary() []byte { return nil }

func (b *remoteLeaf) Open() (*column.Batch, error) {
	if b.key == nil {
		return column.Overlay(nil, b.edits)
	}
	data, err := b.span.read(b.place)
	if err != nil {
		return nil, err
	}
	p, err := page.OpenExported(b.key, data)
	if err != nil {
		return nil, err
	}
	batch, err := column.Open(p)
	if err != nil || len(b.edits) == 0 {
		return batch, err
	}
	return column.Overlay(batch, b.edits)
}
