package tree_test

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/storage/page"
	"example.com/qshield/enclave/internal/storage/tree"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/mongoquery/value"
)

// A disk keeps the pages of a tree in memory. It is the tree's sink and its source, with no cache between.
type disk struct {
	*testing.T
	layout tree.Layout
	key    *keys.Data
	cache  *page.Cache
	pieces map[link.Address][]byte
	// live holds the pieces that were written and not retired.
	live    map[link.Address]bool
	written int
}

// eachLayout runs a test on an empty disk for each layout.
func eachLayout(t *testing.T, test func(*disk, *rand.Rand)) {
	for name, layout := range map[string]tree.Layout{"rows": tree.Rows, "columns": tree.Columns} {
		t.Run(name, func(t *testing.T) {
			d := &disk{T: t, layout: layout, key: keys.NewTemporary(), pieces: map[link.Address][]byte{}, live: map[link.Address]bool{}}
			d.cache = page.NewCache(d, 0)
			test(d, rand.New(rand.NewPCG(1, 1)))
		})
	}
}

func (d *disk) must(err error) {
	if d.Helper(); err != nil {
		d.Fatal(err)
	}
}

func (d *disk) Pages(_ context.Context, addresses []link.Address) ([][]byte, error) {
	found := make([][]byte, len(addresses))
	for i, address := range addresses {
		found[i] = bytes.Clone(d.pieces[address])
	}
	return found, nil
}

func (d *disk) Cache() (context.Context, *page.Cache, error) { return d.Context(), d.cache, nil }

func (d *disk) OpenPage(first []byte, buffer *page.Buffer) (*page.Page, error) {
	return page.Open(d.key, first, buffer)
}

func (d *disk) WriteParts(sections [][]byte, partOf []int, _ page.Tier) (page.Sealed, error) {
	sealed, err := page.SealInParts(d.key, sections, partOf)
	for _, piece := range sealed.Pieces {
		d.pieces[piece.Address], d.live[piece.Address] = piece.Data, true
	}
	d.written++
	return sealed, err
}

func (d *disk) Retire(ref page.Ref) {
	for _, address := range ref.Addresses(nil) {
		if !d.live[address] {
			d.Errorf("a page was retired twice, or never written")
		}
		delete(d.live, address)
	}
}

// keyOf ascends with n. The keys of rows are long, so that few of them make a tall tree.
func (d *disk) keyOf(n int) []byte {
	if d.layout == tree.Columns {
		return tree.RecordKey(uint64(n) + 1)
	}
	return fmt.Appendf(nil, "%06d%s", n, strings.Repeat("k", 400))
}

func (d *disk) entry(random *rand.Rand, n int) tree.Entry {
	text := make([]byte, random.IntN(1200))
	for i := range text {
		text[i] = byte(random.Uint32())
	}
	doc := value.NewDoc(value.F("_id", value.Int(int64(n))), value.F("bytes", value.Binary(0, text)))
	return tree.Entry{Key: d.keyOf(n), Value: doc}
}

// A version is a root, with the entries that it must hold.
type version struct {
	root  tree.Root
	model []tree.Entry
}

func (d *disk) open(v version) *tree.Tree { return tree.New(d, d.layout, v.root) }

func byKey(e tree.Entry, key []byte) int { return bytes.Compare(e.Key, key) }

func (d *disk) apply(v version, edits []tree.Entry) version {
	root, err := d.open(v).Apply(edits, d)
	d.must(err)
	model := slices.Clone(v.model)
	for _, edit := range edits {
		at, found := slices.BinarySearchFunc(model, edit.Key, byKey)
		if found {
			model = slices.Delete(model, at, at+1)
		}
		if !edit.Deleted {
			model = slices.Insert(model, at, edit)
		}
	}
	return version{root, model}
}

// fill returns a tree of the even numbers below a bound.
func (d *disk) fill(random *rand.Rand, bound int) version {
	var edits []tree.Entry
	for n := 0; n < bound; n += 2 {
		edits = append(edits, d.entry(random, n))
	}
	return d.apply(version{}, edits)
}

// drain returns what a cursor yields before its end or its error.
func drain(c *tree.Cursor) (entries []tree.Entry, err error) {
	for {
		e, ok, err := c.Next()
		if !ok || err != nil {
			return entries, err
		}
		entries = append(entries, tree.Entry{Key: bytes.Clone(e.Key), Value: bytes.Clone(e.Value)})
	}
}

func same(a, b []tree.Entry) bool {
	return slices.EqualFunc(a, b, func(x, y tree.Entry) bool { return bytes.Equal(x.Key, y.Key) && bytes.Equal(x.Value, y.Value) })
}
