package tree

import (
	"cmp"
	"context"
	"slices"

	"example.com/qshield/enclave/internal/storage/page"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/pack"
)

// Pages reaches the pages of one tree.
type Pages interface {
	// Cache returns the cache, and the context of the request that reads. Outside a request it fails.
	Cache() (context.Context, *page.Cache, error)
	// OpenPage prepares a page, given its first part. The buffer may be nil.
	OpenPage(first []byte, buffer *page.Buffer) (*page.Page, error)
}

// A part is one part of a page, as its parent knows it. The parent of a Columns leaf lists them as
//
//	stored size in KiB | 0 for a group of columns, or 1 + the last record number of a stripe
type part struct {
	index int
	ref   page.Ref
	size  int
	// A stripe holds the long values of the records from first up to end. For any other part end is zero.
	first, end uint64
}

// appendPart appends an element of Child.Parts.
func appendPart(parts []byte, size int, end uint64) []byte {
	return pack.Number(pack.Number(parts, uint64(size/page.SizeUnit)), end)
}

// eachPart yields the parts of the child's page. Their sizes are right only for a leaf.
func (c *Child) eachPart(yield func(part) bool) {
	if len(c.Parts) == 0 {
		yield(part{ref: c.Ref, size: int(c.Bytes)})
		return
	}
	p, rest := part{index: -1}, c.Ref
	for r := pack.NewReader(c.Parts); r.More(); {
		p = part{index: p.index + 1, first: p.end, size: int(r.Number()) * page.SizeUnit, end: r.Number()}
		if p.ref, rest = rest.Cut(p.size); !yield(p) {
			return
		}
	}
}

// serves reports whether a reader of the records with the given keys, which are in order, may need the part.
func (p part) serves(keys [][]byte) bool {
	if p.end == 0 {
		return true
	}
	i, _ := slices.BinarySearchFunc(keys, p.first, func(key []byte, id uint64) int { return cmp.Compare(RecordID(key), id) })
	return i < len(keys) && RecordID(keys[i]) < p.end
}

// A load is the pieces that one round trip fetches ahead.
type load struct {
	cache     *page.Cache
	addresses []link.Address
	size      int
}

func (l *load) full() bool {
	return l.size >= l.cache.AheadBytes() || len(l.addresses) >= page.MaxAheadPieces
}

// add takes a part unless it is cached, and reports whether it did.
func (l *load) add(p part) bool {
	if l.cache.Has(p.ref) {
		return false
	}
	l.addresses, l.size = p.ref.Addresses(l.addresses), l.size+p.size
	return true
}

// A planner decides what travels along with a part that is not cached.
type planner interface {
	// used hears of each part that is read.
	used(p part)
	// missed may fetch, or add to a load. It returns which other parts of the same page to fetch.
	missed(p part, ahead *load) (along func(part) bool, err error)
}

// A loader gets the parts of one page as they are needed. It implements page.Parts.
type loader struct {
	Child
	pages   Pages
	tier    page.Tier
	planner planner
	parts   [][]byte // those that it has
	few     [4][]byte
}

func (l *loader) open(buffer *page.Buffer) (*page.Page, error) {
	first, err := l.Part(0)
	if err != nil {
		return nil, err
	}
	p, err := l.pages.OpenPage(first, buffer)
	if err == nil {
		p.SetParts(l)
	}
	return p, err
}

func (l *loader) Part(n int) ([]byte, error) {
	if n < len(l.parts) && l.parts[n] != nil {
		return l.parts[n], nil
	}
	ctx, cache, err := l.pages.Cache()
	if err != nil {
		return nil, err
	}
	for p := range l.eachPart {
		if p.index != n {
			continue
		}
		l.planner.used(p)
		if l.keep(n, cache.Cached(p.ref, l.tier)); l.parts[n] == nil {
			err = l.fetch(ctx, cache, p)
		}
		return l.parts[n], err
	}
	return nil, malformed()
}

func (l *loader) keep(n int, data []byte) {
	if l.parts == nil {
		l.parts = l.few[:0]
	}
	for len(l.parts) <= n {
		l.parts = append(l.parts, nil)
	}
	l.parts[n] = data
}

func (l *loader) fetch(ctx context.Context, cache *page.Cache, missing part) (err error) {
	ahead, along := load{cache: cache}, func(part) bool { return false }
	if !cache.Has(missing.ref) { // else it only has to be joined from its pieces
		if along, err = l.planner.missed(missing, &ahead); err != nil {
			return err
		}
	}
	refs, indexes := []page.Ref{missing.ref}, []int{missing.index}
	for p := range l.eachPart {
		if p.index != missing.index && along(p) && (p.index >= len(l.parts) || l.parts[p.index] == nil) {
			refs, indexes = append(refs, p.ref), append(indexes, p.index)
		}
	}
	parts, err := cache.Fetch(ctx, refs, l.tier, ahead.addresses)
	for i, data := range parts {
		l.keep(indexes[i], data)
	}
	return err
}

// whole plans for a reader of all of a page. It may call a function that fetches or adds more.
type whole func(ahead *load) error

func (whole) used(part) {}

func (w whole) missed(_ part, ahead *load) (_ func(part) bool, err error) {
	if w != nil {
		err = w(ahead)
	}
	return func(part) bool { return true }, err
}
