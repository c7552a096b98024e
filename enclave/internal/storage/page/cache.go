package page

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"sync"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/protocol/link"
)

// A Source gives the pieces of pages. It is not trusted.
type Source interface {
	Pages(ctx context.Context, addresses []link.Address) ([][]byte, error)
}

// fetchLimit keeps one answer from a Source within a link's frame.
const fetchLimit = 64

// A Cache fetches pages and keeps their ciphertext. A piece is hashed once, as it enters.
type Cache struct {
	source Source
	limit  int64

	mu     sync.Mutex
	pieces map[link.Address]*cached
	size   int64
}

type cached struct {
	data []byte
	used bool
}

// NewCache returns a cache of at most limit bytes. With a limit of zero every read reaches the source.
func NewCache(source Source, limit int64) *Cache {
	return &Cache{source: source, limit: limit, pieces: map[link.Address]*cached{}}
}

// Has reports whether reading the page is likely to need no fetch.
func (c *Cache) Has(ref Ref) bool { return len(ref) >= addressSize && c.get(link.Address(ref)) != nil }

// Read returns the ciphertext that ref names. If it has to ask the source, it asks for the pages
// in ahead as well.
func (c *Cache) Read(ctx context.Context, ref Ref, ahead ...Ref) ([]byte, error) {
	if len(ref) == addressSize {
		if data := c.get(link.Address(ref)); data != nil {
			return data, nil
		}
	}
	addresses := ref.Addresses(nil)
	wanted := len(addresses)
	if c.limit > 0 {
		for _, next := range ahead {
			addresses = next.Addresses(addresses)
		}
	}
	pieces, err := c.fetch(ctx, addresses)
	if err != nil {
		return nil, err
	}
	for i, piece := range pieces[:wanted] {
		if piece == nil {
			return nil, fault.Integrity(fmt.Sprintf("page %x is missing or altered", addresses[i]))
		}
	}
	if wanted == 1 {
		return pieces[0], nil
	}
	return bytes.Join(pieces[:wanted], nil), nil
}

// ReadPlain returns the content of a page that was sealed under key as one section.
func (c *Cache) ReadPlain(ctx context.Context, key *keys.Data, ref Ref) ([]byte, error) {
	data, err := c.Read(ctx, ref)
	if err != nil {
		return nil, err
	}
	p, err := Open(key, data)
	if err != nil {
		return nil, err
	}
	return p.Section(0)
}

// fetch returns the piece at each address, nil where the source gave none or a wrong one.
func (c *Cache) fetch(ctx context.Context, addresses []link.Address) ([][]byte, error) {
	pieces := make([][]byte, len(addresses))
	for next := 0; next < len(addresses); {
		var places []int
		var absent []link.Address
		for ; next < len(addresses) && len(absent) < fetchLimit; next++ {
			if pieces[next] = c.get(addresses[next]); pieces[next] == nil {
				places, absent = append(places, next), append(absent, addresses[next])
			}
		}
		if len(absent) == 0 {
			break
		}
		offered, err := c.source.Pages(ctx, absent)
		if err != nil {
			return nil, fault.OfLink(ctx, err)
		}
		for i, data := range offered[:min(len(offered), len(absent))] {
			// The copy frees the rest of the frame, and is what gets hashed.
			if data = bytes.Clone(data); sha256.Sum256(data) == absent[i] {
				pieces[places[i]] = data
				c.Add(link.Page{Address: absent[i], Data: data})
			}
		}
	}
	return pieces, nil
}

func (c *Cache) get(address link.Address) []byte {
	c.mu.Lock()
	defer c.mu.Unlock()
	piece := c.pieces[address]
	if piece == nil {
		return nil
	}
	piece.used = true
	return piece.data
}

// Add keeps a piece that is known to match its address.
func (c *Cache) Add(piece link.Page) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.pieces[piece.Address] != nil {
		return
	}
	c.pieces[piece.Address] = &cached{data: piece.Data}
	c.size += int64(len(piece.Data))
	// Eviction is random, with a second chance. Unlike least-recently-used, that still hits during
	// repeated scans of a collection larger than the cache.
	for c.size > c.limit {
		for address, victim := range c.pieces {
			if !victim.used {
				c.remove(address)
				break
			}
			victim.used = false
		}
	}
}

// Forget drops pieces that are unlikely to be read again.
func (c *Cache) Forget(addresses []link.Address) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, address := range addresses {
		c.remove(address)
	}
}

func (c *Cache) remove(address link.Address) {
	if piece := c.pieces[address]; piece != nil {
		c.size -= int64(len(piece.data))
		delete(c.pieces, address)
	}
}
