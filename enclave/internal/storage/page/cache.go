package page

import (
	"math/rand/v2"
	"sync"
	"time"

	"example.com/qshield/internal/protocol/link"
)

// A Tier says how long a piece deserves to stay cached. A piece has the highest that it was read with.
type Tier int8

// The tiers, from the first that is evicted to the last.
const (
	Scanned   Tier = iota // met by a scan only
	Documents             // of a leaf of documents that was looked up
	Keys                  // of a leaf of an index
	Inner                 // of an inner node
	tiers

	// unread is for a piece that was fetched ahead. It cannot be evicted.
	unread Tier = -1
)

const (
	// Each tier may keep one of so many shares of the cache against the higher ones.
	shares = 8
	// maxAhead bounds what a reader fetches ahead in one round trip.
	maxAhead = 8 << 20
	// A piece loses the protection of its tier if it is not used for two epochs. An epoch ends at the
	// first eviction after this time.
	epochLength = time.Minute
)

// A Cache fetches pages and keeps their ciphertext. A piece is hashed once, as it enters.
type Cache struct {
	source Source
	limit  int64

	mu      sync.Mutex
	pieces  map[link.Address]*cached
	flights map[link.Address]*flight
	size    int64
	tiers   [tiers]struct {
		pieces []*cached
		size   int64
	}
	// ahead lists the latest pieces that were fetched ahead, oldest first, with their sizes.
	ahead      []aheadPiece
	aheadSize  int64
	epoch      uint32
	epochStart time.Time
}

type cached struct {
	link.Page
	tier  Tier
	used  bool // since eviction last passed over it
	epoch uint32
	index int // in its tier
}

type aheadPiece struct {
	address link.Address
	size    int64
}

// NewCache returns a cache of at most limit bytes. With a limit of zero every read reaches the source.
func NewCache(source Source, limit int64) *Cache {
	return &Cache{source: source, limit: limit, pieces: map[link.Address]*cached{}, flights: map[link.Address]*flight{}}
}

// AheadBytes returns how much one reader may fetch ahead at a time.
func (c *Cache) AheadBytes() int { return int(min(c.limit/shares, maxAhead)) }

// Has reports whether reading a page or a part is likely to need no fetch.
func (c *Cache) Has(ref Ref) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	for ; len(ref) > addressSize; ref = ref[addressSize:] {
		if c.pieces[link.Address(ref)] == nil {
			return false
		}
	}
	return len(ref) == addressSize && c.pieces[link.Address(ref)] != nil
}

// Cached returns a page or a part of one piece, or nil if it has to be fetched.
func (c *Cache) Cached(ref Ref, tier Tier) []byte {
	if len(ref) != addressSize {
		return nil
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.use(link.Address(ref), tier)
}

// use returns a piece's data, or nil. The caller holds mu, as for each method below that is not exported.
func (c *Cache) use(address link.Address, tier Tier) []byte {
	piece := c.pieces[address]
	if piece == nil {
		return nil
	}
	piece.used, piece.epoch = piece.tier != unread, c.epoch
	if tier > piece.tier {
		c.leave(piece)
		c.enter(piece, tier)
	}
	return piece.Data
}

// Add keeps a piece that is known to match its address.
func (c *Cache) Add(piece link.Page, tier Tier) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.add(piece, tier)
}

func (c *Cache) add(p link.Page, tier Tier) {
	if c.pieces[p.Address] != nil {
		return
	}
	piece, size := &cached{Page: p, tier: unread, epoch: c.epoch}, int64(len(p.Data))
	c.pieces[p.Address], c.size = piece, c.size+size
	if tier != unread {
		c.enter(piece, tier)
	} else {
		c.ahead, c.aheadSize = append(c.ahead, aheadPiece{p.Address, size}), c.aheadSize+size
	}
	for c.aheadSize > c.limit/2 {
		if old := c.pieces[c.ahead[0].address]; old != nil && old.tier == unread {
			c.enter(old, Scanned)
		}
		c.ahead, c.aheadSize = c.ahead[1:], c.aheadSize-c.ahead[0].size
	}
	if c.size > c.limit && time.Since(c.epochStart) > epochLength {
		c.epoch, c.epochStart = c.epoch+1, time.Now()
	}
	for c.size > c.limit {
		c.remove(c.victim())
	}
}

// victim chooses a piece that has long been idle, or else one of the lowest tier that is over its share.
// Within a tier it chooses at random, with a second chance. Unlike least-recently-used, that still hits
// during repeated scans of a collection larger than the cache.
func (c *Cache) victim() *cached {
	var from []*cached
	over := false
	for i := range c.tiers {
		pieces := c.tiers[i].pieces
		if len(pieces) == 0 {
			continue
		}
		if sample := pieces[rand.IntN(len(pieces))]; c.epoch-sample.epoch > 2 {
			return sample
		}
		if exceeds := c.tiers[i].size > c.limit/shares; from == nil || exceeds && !over {
			from, over = pieces, exceeds
		}
	}
	for {
		piece := from[rand.IntN(len(from))]
		if !piece.used {
			return piece
		}
		piece.used = false
	}
}

func (c *Cache) enter(piece *cached, tier Tier) {
	t := &c.tiers[tier]
	piece.tier, piece.index = tier, len(t.pieces)
	t.pieces, t.size = append(t.pieces, piece), t.size+int64(len(piece.Data))
}

func (c *Cache) leave(piece *cached) {
	if piece.tier == unread {
		return
	}
	t := &c.tiers[piece.tier]
	last := len(t.pieces) - 1
	t.pieces[piece.index], t.pieces[last].index = t.pieces[last], piece.index
	t.pieces[last] = nil
	t.pieces, t.size = t.pieces[:last], t.size-int64(len(piece.Data))
}

func (c *Cache) remove(piece *cached) {
	c.leave(piece)
	c.size -= int64(len(piece.Data))
	delete(c.pieces, piece.Address)
}

// Forget drops pieces that are unlikely to be read again.
func (c *Cache) Forget(addresses []link.Address) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, address := range addresses {
		if piece := c.pieces[address]; piece != nil {
			c.remove(piece)
		}
	}
}
