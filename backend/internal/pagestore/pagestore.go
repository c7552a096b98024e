// Package pagestore keeps immutable pages and the newest heads, in MongoDB or in an embedded file.
//
// A write that returned nil is durable. Errors match link.ErrFenced, link.ErrUnavailable,
// link.ErrRefused or link.ErrDiskFull where one of them applies, and never contain a password.
package pagestore

import (
	"context"
	"crypto/sha256"
	"fmt"

	"example.com/qshield/backend/internal/succession"
	"example.com/qshield/internal/protocol/link"
)

const (
	// format is the version of the stores' own layouts. Pages and heads carry theirs inside.
	format = 2
	// deleteBatch bounds the pages that one write deletes, so that commits get their turn.
	deleteBatch = 1024
)

// A Reader reads a store.
type Reader interface {
	// Head returns the current head, or nil if there is none.
	Head(ctx context.Context) ([]byte, error)
	// Heads is link.Storage's.
	Heads(ctx context.Context, from uint64) ([][]byte, error)
	// Pages returns the data at each address, nil for a missing page.
	Pages(ctx context.Context, addresses []link.Address) ([][]byte, error)
	Close() error
}

// A Store is a Reader that can write. Its Head is durable. A Commit that failed and that the head does not
// show may still take effect, but only until another takes its number.
type Store interface {
	Reader
	// Stage stores pages, tagged with an attempt. A page that is there already stays as it is.
	Stage(ctx context.Context, attempt link.Attempt, pages []link.Page) error
	// Commit is link.Storage's. The dead list counts only if the head is swapped.
	Commit(ctx context.Context, commit link.Commit) error
	// Discard deletes pages.
	Discard(ctx context.Context, addresses []link.Address) error
	// Sweep deletes the pages tagged with the attempt's boot and its commit or a later one.
	Sweep(ctx context.Context, from link.Attempt) error
	// Boots returns each boot that has pages, with the lowest commit among their tags.
	Boots(ctx context.Context) ([]link.Attempt, error)
	// Collect deletes the pages made dead by commits up to oldest, which must not be past the head, and
	// the heads from before that commit's log.
	// While a reader holds a lease it deletes nothing, and reports that it is not done.
	Collect(ctx context.Context, oldest uint64) (done bool, err error)
	// Room returns what the store can still take, or link.Unlimited if it does not know.
	Room() (link.Room, error)
	// Usage returns the bytes of the store's file that are in use, and those that are free. Both are zero
	// where the backend manages its own files.
	Usage() (used, free int64, err error)
	// Shrink gives the free bytes back to the file system, if there is room for a copy of the others.
	Shrink(ctx context.Context) (freed int64, err error)
	// HostLease returns a handle on the lease of the active host. The seat names a place where only
	// one host can run at a time, so that a host there need not wait out its predecessor.
	HostLease(seat string) succession.Lease
}

// headHash returns what the next commit must name as its previous head.
func headHash(head []byte) [32]byte {
	if len(head) == 0 {
		return [32]byte{}
	}
	return sha256.Sum256(head)
}

func checkFormat(found int) error {
	if found < 1 || found > format {
		return fmt.Errorf("the store has format %d, and this version of QShield reads formats up to %d", found, format)
	}
	return nil
}

func packAddresses(addresses []link.Address) []byte {
	packed := make([]byte, 0, len(addresses)*len(link.Address{}))
	for _, address := range addresses {
		packed = append(packed, address[:]...)
	}
	return packed
}

func unpackAddresses(packed []byte) ([]link.Address, error) {
	const size = len(link.Address{})
	if len(packed)%size != 0 {
		return nil, fmt.Errorf("a list of dead pages is damaged: it has %d bytes", len(packed))
	}
	addresses := make([]link.Address, len(packed)/size)
	for i := range addresses {
		addresses[i] = link.Address(packed[i*size:])
	}
	return addresses, nil
}
