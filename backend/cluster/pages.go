package cluster

import (
	"context"
	"encoding/binary"
	"errors"
	"slices"
	"sync/atomic"

	"example.com/qshield/internal/protocol/link"
)

// A request for pages is their addresses, joined. Its answer is length (4, big-endian) | data for
// each, with the length zero for a missing one.
const (
	addressSize = len(link.Address{})
	lengthSize  = 4
	// pagesPerRequest is how many pages fit one answer, whatever their sizes.
	pagesPerRequest = link.MaxMessage / (link.MaxPage + lengthSize)
	// pagesTimeout allows for a slow backend behind the host.
	pagesTimeout = 6 * patience
)

// A PageSource is a host's store.
type PageSource interface {
	Pages(ctx context.Context, addresses []link.Address) ([][]byte, error)
}

func readPages(ctx context.Context, source PageSource, request []byte) ([]byte, error) {
	if len(request)%addressSize != 0 || len(request) > pagesPerRequest*addressSize {
		return nil, link.ErrMalformed
	}
	var addresses []link.Address
	for address := range slices.Chunk(request, addressSize) {
		addresses = append(addresses, link.Address(address))
	}
	pages, err := source.Pages(ctx, addresses)
	parts := make([][]byte, 0, 2*len(pages))
	for _, data := range pages {
		parts = append(parts, binary.BigEndian.AppendUint32(nil, uint32(len(data))), data)
	}
	return slices.Concat(parts...), err
}

// hostPages is a worker's link.Storage: the pages of the host whose task it has, and its partition store.
type hostPages struct {
	refusing
	*partitionStore
	conn  *connection
	inbox atomic.Pointer[string]
}

func (h *hostPages) Pages(ctx context.Context, addresses []link.Address) (pages [][]byte, err error) {
	inbox := h.inbox.Load()
	if inbox == nil {
		return nil, link.ErrUnavailable
	}
	for chunk := range slices.Chunk(addresses, pagesPerRequest) {
		var request []byte
		for _, address := range chunk {
			request = append(request, address[:]...)
		}
		msg, err := ask(ctx, h.conn.Load(), *inbox, request, pagesTimeout)
		if err != nil {
			return nil, err
		}
		rest, err := unwrap(ctx, h.conn.Load(), msg)
		if err != nil {
			return nil, err
		}
		for range chunk {
			if len(rest) < lengthSize || uint64(binary.BigEndian.Uint32(rest)) > uint64(len(rest)-lengthSize) {
				return nil, link.ErrMalformed
			}
			end := lengthSize + int(binary.BigEndian.Uint32(rest))
			pages, rest = append(pages, rest[lengthSize:end]), rest[end:]
		}
	}
	return pages, nil
}

// refusing is the rest of link.Storage, for which a worker has no use.
type refusing struct{}

func (refusing) Head(context.Context) ([]byte, error)                   { return nil, errors.ErrUnsupported }
func (refusing) Heads(context.Context, uint64) ([][]byte, error)        { return nil, errors.ErrUnsupported }
func (refusing) Sealed(context.Context) ([]byte, error)                 { return nil, errors.ErrUnsupported }
func (refusing) SaveSealed(context.Context, []byte) error               { return errors.ErrUnsupported }
func (refusing) Stage(context.Context, link.Attempt, []link.Page) error { return errors.ErrUnsupported }
func (refusing) Commit(context.Context, link.Commit) error              { return errors.ErrUnsupported }
func (refusing) Discard(context.Context, []link.Address) error          { return errors.ErrUnsupported }
func (refusing) Release(context.Context, uint64) error                  { return errors.ErrUnsupported }
func (refusing) Sweep(context.Context, []link.Attempt) error            { return errors.ErrUnsupported }
