package page_test

import (
	"bytes"
	"context"
	"crypto/sha256"
	"slices"
	"testing"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/storage/page"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/secret"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery/errcode"
)

type source struct {
	pieces map[link.Address][]byte
	calls  int
}

func (s *source) Pages(_ context.Context, addresses []link.Address) ([][]byte, error) {
	s.calls++
	var found [][]byte
	for _, address := range addresses {
		found = append(found, s.pieces[address])
	}
	return found, nil
}

func (s *source) seal(key *keys.Data, sections ...[]byte) page.Ref {
	ref, pieces, err := page.Seal(key, sections)
	if err != nil {
		panic(err)
	}
	if s.pieces == nil {
		s.pieces = map[link.Address][]byte{}
	}
	for _, piece := range pieces {
		s.pieces[piece.Address] = piece.Data
	}
	return ref
}

func sections(key *keys.Data, data []byte) ([][]byte, error) {
	p, err := page.Open(key, data, nil)
	if err != nil {
		return nil, err
	}
	all := make([][]byte, p.Len())
	for i := range all {
		if all[i], err = p.Section(i); err != nil {
			return nil, err
		}
	}
	return all, nil
}

func TestLargePageSpansPieces(t *testing.T) {
	key, src := keys.NewTemporary(), &source{}
	want := [][]byte{[]byte("first"), {}, bytes.Repeat([]byte("long"), link.MaxPage)}
	data, err := page.NewCache(src, 1<<30).Read(t.Context(), src.seal(key, want...))
	if err != nil {
		t.Fatal(err)
	}
	got, err := sections(key, data)
	if err != nil || !bytes.Equal(bytes.Join(got, []byte{0}), bytes.Join(want, []byte{0})) {
		t.Fatalf("the sections changed: %v", err)
	}
	for address, piece := range src.pieces {
		if len(piece) > link.MaxPage || sha256.Sum256(piece) != address || bytes.Contains(piece, []byte("longlong")) {
			t.Errorf("piece %x is too large, misaddressed or readable", address)
		}
	}
}

func TestSizesFallIntoClasses(t *testing.T) {
	key, classes := keys.NewTemporary(), map[int]bool{}
	for size := 64 << 10; size < 128<<10; size += 499 {
		_, pieces, err := page.Seal(key, [][]byte{make([]byte, size)})
		testenv.Must(t, err)
		stored := len(pieces[0].Data)
		if classes[stored] = true; stored > size+size/7 {
			t.Fatalf("%d bytes take %d", size, stored)
		}
	}
	if len(classes) > 9 {
		t.Errorf("sizes between two powers of two fall into %d classes", len(classes))
	}
}

func TestEachFlippedByteIsCaughtAndNotCached(t *testing.T) {
	src := &source{}
	ref := src.seal(keys.NewTemporary(), []byte("a"), []byte("b"))
	cache, stored := page.NewCache(src, 1<<20), src.pieces[link.Address(ref)]
	for i := range stored {
		stored[i] ^= 1
		if _, err := cache.Read(t.Context(), ref); errcode.Of(err) != errcode.ChecksumMismatch {
			t.Fatalf("byte %d: %v", i, err)
		}
		stored[i] ^= 1
	}
	before := src.calls
	for range 2 {
		if _, err := cache.Read(t.Context(), ref); err != nil {
			t.Fatal(err)
		}
	}
	if src.calls != before+1 {
		t.Errorf("two reads made %d fetches", src.calls-before)
	}
}

func TestDamageAheadDoesNotFailTheRead(t *testing.T) {
	key, src := keys.NewTemporary(), &source{}
	first, second, third := src.seal(key, []byte("1")), src.seal(key, []byte("2")), src.seal(key, []byte("3"))
	delete(src.pieces, link.Address(second))
	cache := page.NewCache(src, 1<<20)
	if _, err := cache.Fetch(t.Context(), []page.Ref{first}, page.Keys, third.Addresses(second.Addresses(nil))); err != nil || cache.Has(second) || !cache.Has(third) {
		t.Fatalf("error %v, second cached %v, third cached %v", err, cache.Has(second), cache.Has(third))
	}
}

func TestCacheStaysWithinItsLimit(t *testing.T) {
	key, src := keys.NewTemporary(), &source{}
	cache := page.NewCache(src, 10<<10)
	var refs []page.Ref
	for range 50 {
		refs = append(refs, src.seal(key, nil))
		if _, err := cache.Read(t.Context(), refs[len(refs)-1]); err != nil {
			t.Fatal(err)
		}
	}
	kept := 0
	for _, ref := range refs {
		if cache.Has(ref) {
			kept++
		}
	}
	if kept != 10 {
		t.Errorf("a cache of 10 KiB holds %d pages of 1 KiB", kept)
	}
}

// held is a source that announces each call, and answers it when told to or when it is cancelled.
type held struct {
	source
	called, answer chan struct{}
}

func (h *held) Pages(ctx context.Context, addresses []link.Address) ([][]byte, error) {
	h.called <- struct{}{}
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-h.answer:
		return [][]byte{h.pieces[addresses[0]]}[:len(addresses)], nil // it panics if asked for two
	}
}

func TestRequestsShareAFetchButNotItsCancellation(t *testing.T) {
	for _, cancelled := range []bool{false, true} {
		key, src := keys.NewTemporary(), &held{called: make(chan struct{}), answer: make(chan struct{})}
		shared, own := src.seal(key, []byte("1")), src.seal(key, []byte("2"))
		cache, results := page.NewCache(src, 0), make(chan error)
		fetch := func(ctx context.Context, refs ...page.Ref) {
			_, err := cache.Fetch(ctx, refs, page.Keys, nil)
			results <- err
		}
		first, cancel := context.WithCancel(t.Context())
		go fetch(first, shared)
		<-src.called
		go fetch(t.Context(), shared, own)
		<-src.called
		if cancelled {
			if cancel(); <-results == nil {
				t.Error("a cancelled fetch succeeded")
			}
			close(src.answer)
			<-src.called
		} else {
			close(src.answer)
			testenv.Must(t, <-results)
		}
		testenv.Must(t, <-results)
		cancel()
	}
}

type parts [][]byte

func (p parts) Part(n int) ([]byte, error) { return p[n], nil }

func TestEachPartIsPaddedAndHoldsItsOwnSections(t *testing.T) {
	key, want := keys.NewTemporary(), [][]byte{[]byte("head"), bytes.Repeat([]byte("a"), 5000), []byte("b"), bytes.Repeat([]byte("c"), 5000)}
	sealed, err := page.SealInParts(key, want, []int{0, 2, 0, 1})
	testenv.Must(t, err)
	if !slices.Equal(sealed.PartSizes, []int{1 << 10, 5 << 10, 5 << 10}) {
		t.Fatalf("the parts take %v bytes", sealed.PartSizes)
	}
	p, err := page.Open(key, sealed.Pieces[0].Data, nil)
	testenv.Must(t, err)
	p.SetParts(parts{nil, sealed.Pieces[1].Data, sealed.Pieces[1].Data})
	for i := range want {
		if got, err := p.Section(i); (err != nil) != (i == 1) || err == nil && !bytes.Equal(got, want[i]) {
			t.Errorf("with part 1 in the place of part 2, section %d gives %v", i, err)
		}
	}
}

// FuzzPage alters a sealed page: whatever still opens is what was sealed.
func FuzzPage(f *testing.F) {
	key := keys.NewDeployment([16]byte{}, &secret.Key{1}).Notes()
	want := [][]byte{[]byte("first"), []byte("second")}
	_, pieces, err := page.Seal(key, want)
	testenv.Must(f, err)
	f.Add(0, []byte{}, 0)
	f.Add(30, []byte{0xFF}, 0)
	f.Add(0, []byte{}, 990)
	f.Fuzz(func(t *testing.T, at int, mask []byte, cut int) {
		data := bytes.Clone(pieces[0].Data)
		for i, m := range mask {
			data[(uint(at)+uint(i))%uint(len(data))] ^= m
		}
		got, err := sections(key, data[:len(data)-int(uint(cut)%uint(len(data)+1))])
		if err == nil && !bytes.Equal(bytes.Join(got, []byte{0}), bytes.Join(want, []byte{0})) {
			t.Fatalf("opened as %q", got)
		}
		if _, err := sections(key, mask); err == nil {
			t.Fatal("bytes that nobody sealed opened")
		}
	})
}
