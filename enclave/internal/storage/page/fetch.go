package page

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"slices"
	"sync"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/protocol/link"
)

// A Source gives the pieces of pages. It is not trusted, and is called from
// several goroutines at once.
type Source interface {
	Pages(ctx context.Context, addresses []link.Address) ([][]byte, error)
}

const (
	// perCall is how many pieces one answer from a Source is sure to hold.
	perCall = link.MaxMessage / link.MaxPage
	// maxCalls is how many calls of one fetch are under way at a time.
	maxCalls = 16
	// MaxAheadPieces is how many pieces travel in one round trip.
	MaxAheadPieces = perCall * maxCalls
)

// A flight is one call to the Source. Whoever needs one of its pieces meanwhile waits for it.
type flight struct {
	addresses []link.Address
	tiers     []Tier
	done      chan struct{}
	// pieces are nil where the source gave none or a wrong one. After an error there are none at all.
	pieces [][]byte
	err    error
}

// Read returns the ciphertext of a page of one part.
func (c *Cache) Read(ctx context.Context, ref Ref) ([]byte, error) {
	if data := c.Cached(ref, Keys); data != nil {
		return data, nil
	}
	parts, err := c.Fetch(ctx, []Ref{ref}, Keys, nil)
	if err != nil {
		return nil, err
	}
	return parts[0], nil
}

// ReadPlain returns the content of a page that was sealed under key as one section.
func (c *Cache) ReadPlain(ctx context.Context, key *keys.Data, ref Ref) ([]byte, error) {
	data, err := c.Read(ctx, ref)
	if err != nil {
		return nil, err
	}
	p, err := Open(key, data, nil)
	if err != nil {
		return nil, err
	}
	return p.Section(0)
}

// Fetch returns the ciphertext of each of the wanted parts. In the same round trip it brings the pieces
// in ahead into the cache, where one that is damaged is no error yet.
func (c *Cache) Fetch(ctx context.Context, wanted []Ref, tier Tier, ahead []link.Address) ([][]byte, error) {
	var addresses []link.Address
	for _, ref := range wanted {
		addresses = ref.Addresses(addresses)
	}
	pieces, err := c.fetch(ctx, append(addresses, ahead...), len(addresses), tier)
	if err != nil {
		return nil, err
	}
	parts := make([][]byte, len(wanted))
	for i, ref := range wanted {
		n := len(ref) / addressSize
		if at := slices.IndexFunc(pieces[:n], func(piece []byte) bool { return piece == nil }); at >= 0 {
			return nil, fault.Integrity(fmt.Sprintf("page %x is missing or altered", addresses[at]))
		}
		if n == 1 {
			parts[i] = pieces[0]
		} else {
			parts[i] = bytes.Join(pieces[:n], nil)
		}
		pieces, addresses = pieces[n:], addresses[n:]
	}
	return parts, nil
}

// fetch returns the piece at each address, nil where the source gave none or a wrong one. The addresses
// from a position on are fetched ahead.
func (c *Cache) fetch(ctx context.Context, addresses []link.Address, firstAhead int, tier Tier) ([][]byte, error) {
	pieces, settled := make([][]byte, len(addresses)), make([]bool, len(addresses))
	for slices.Contains(settled, false) {
		awaited, own := make([]*flight, len(addresses)), []*flight(nil)
		c.mu.Lock()
		for i, address := range addresses {
			as := tier
			if i >= firstAhead {
				as = unread
			}
			if !settled[i] {
				if pieces[i] = c.use(address, as); pieces[i] == nil {
					awaited[i], own = c.board(own, address, as)
				}
				settled[i] = pieces[i] != nil
			}
		}
		c.mu.Unlock()
		if err := c.flyAll(ctx, own); err != nil {
			return nil, fault.OfLink(ctx, err)
		}
		for i, f := range awaited {
			if f == nil {
				continue
			}
			select {
			case <-ctx.Done():
				return nil, fault.OfLink(ctx, ctx.Err())
			case <-f.done:
			}
			// Another request's flight may have failed for its own reasons, so the next turn asks again.
			if settled[i] = f.pieces != nil; settled[i] && i < firstAhead {
				pieces[i] = f.pieces[slices.Index(f.addresses, addresses[i])]
			}
		}
	}
	return pieces, nil
}

// board returns the flight that brings a piece, which it adds to the caller's own if there is none. The
// caller holds mu.
func (c *Cache) board(own []*flight, address link.Address, tier Tier) (*flight, []*flight) {
	if f := c.flights[address]; f != nil {
		return f, own
	}
	if len(own) == 0 || len(own[len(own)-1].addresses) == perCall {
		own = append(own, &flight{done: make(chan struct{})})
	}
	f := own[len(own)-1]
	f.addresses, f.tiers, c.flights[address] = append(f.addresses, address), append(f.tiers, tier), f
	return f, own
}

// flyAll makes the calls side by side. Each of the flights has landed when it returns or panics.
func (c *Cache) flyAll(ctx context.Context, flights []*flight) (err error) {
	if len(flights) == 1 {
		c.fly(ctx, flights[0])
		return flights[0].err
	}
	var calls sync.WaitGroup
	slots, panics := make(chan struct{}, maxCalls), make([]any, len(flights))
	for i, f := range flights {
		slots <- struct{}{}
		calls.Go(func() {
			defer func() { panics[i] = recover(); <-slots }()
			c.fly(ctx, f)
		})
	}
	calls.Wait()
	if p := cmp.Or(panics...); p != nil {
		panic(p) // a bug surfaces in the caller's goroutine, where it ends one request and not the process
	}
	for _, f := range flights {
		err = cmp.Or(err, f.err)
	}
	return err
}

func (c *Cache) fly(ctx context.Context, f *flight) {
	defer c.land(f)
	offered, err := c.source.Pages(ctx, f.addresses)
	if f.err = err; err != nil {
		return
	}
	pieces := make([][]byte, len(f.addresses))
	for i, data := range offered[:min(len(offered), len(pieces))] {
		// The copy frees the rest of the answer, and is what gets hashed.
		if data = bytes.Clone(data); sha256.Sum256(data) == f.addresses[i] {
			pieces[i] = data
		}
	}
	f.pieces = pieces
}

func (c *Cache) land(f *flight) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for i, address := range f.addresses {
		delete(c.flights, address)
		if f.pieces != nil && f.pieces[i] != nil {
			c.add(link.Page{Address: address, Data: f.pieces[i]}, f.tiers[i])
		}
	}
	close(f.done)
}
