package store

import (
	"context"
	"sync"

	"example.com/qshield/enclave/internal/storage/page"
	"example.com/qshield/internal/protocol/pack"
	"example.com/qshield/internal/protocol/secret"
	"example.com/qshield/mongoquery/column"
)

// loansAhead is how many leaves a borrower fetches along with one that it lacks.
const loansAhead = 48

// CanLend reports whether [Lend] takes a leaf. While a table is being re-encrypted, only its pages
// tell which key they are under.
func CanLend(l column.Leaf) bool {
	own, ok := l.(*leaf)
	return ok && len(own.table.oldKey) == 0
}

// Lend appends what another enclave needs to read a committed leaf, and nothing else:
//
//	ref | the page's own key (32), unless the ref is empty | number of edits | (record number | document)...
//
// The caller wipes the result.
func Lend(dst []byte, l column.Leaf) ([]byte, error) {
	lent := l.(*leaf)
	if dst = pack.Bytes(dst, lent.stored.Ref); len(lent.stored.Ref) > 0 {
		key, err := lent.table.view.dataKey(lent.table.key)
		if err != nil {
			return dst, err
		}
		own := page.OwnKey(key, lent.stored.Salt)
		dst = append(dst, own[:]...)
		own.Wipe()
	}
	dst = pack.Number(dst, uint64(len(lent.edits)))
	for _, edit := range lent.edits {
		dst = pack.Bytes(pack.Number(dst, edit.ID), edit.Doc)
	}
	return dst, nil
}

// Borrow returns the leaves that [Lend] appended. They keep their keys in those bytes.
func Borrow(ctx context.Context, cache *page.Cache, lent []byte) ([]column.Leaf, error) {
	loan := &loan{ctx: ctx, cache: cache}
	var leaves []column.Leaf
	r := pack.NewReader(lent)
	for r.More() {
		l := &borrowed{loan: loan, place: len(loan.refs)}
		if ref := r.Bytes(); len(ref) > 0 {
			if l.key = r.Take(uint64(len(secret.Key{}))); l.key != nil {
				loan.refs = append(loan.refs, ref)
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

// A loan is the pages of some borrowed leaves, in order.
type loan struct {
	ctx      context.Context
	cache    *page.Cache
	refs     []page.Ref
	fetching sync.Mutex // so that parallel readers do not fetch the same pages ahead
}

func (l *loan) read(place int) ([]byte, error) {
	if !l.cache.Has(l.refs[place]) {
		l.fetching.Lock()
		defer l.fetching.Unlock()
	}
	return l.cache.Read(l.ctx, l.refs[place], l.refs[place+1:min(place+1+loansAhead, len(l.refs))]...)
}

type borrowed struct {
	loan  *loan
	place int
	key   []byte // nil if the leaf has no page
	edits []column.Edit
}

// Summary is nil: the lender has used it.
func (*borrowed) Summary() []byte { return nil }

func (b *borrowed) Open() (*column.Batch, error) {
	if b.key == nil {
		return column.Overlay(nil, b.edits)
	}
	data, err := b.loan.read(b.place)
	if err != nil {
		return nil, err
	}
	p, err := page.OpenOwn((*secret.Key)(b.key), data)
	if err != nil {
		return nil, err
	}
	batch, err := column.Open(p)
	if err != nil || len(b.edits) == 0 {
		return batch, err
	}
	return column.Overlay(batch, b.edits)
}
