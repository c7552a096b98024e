package store

import (
	"context"
	"errors"
	"sync"
	"time"

	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/protocol/link"
)

// A store that is nearly full refuses ordinary writes, so that the host's reserve is left for those that
// free space or withdraw a right. It must refuse them before their commit is sent: a commit that has
// been sent cannot be taken back, and one that never fits would block all later ones.
const (
	// With less than tightRoom above the reserve, the host is asked before each write.
	tightRoom = 64 << 20
	// Otherwise its answer is used for roomLife.
	roomLife = time.Second
)

type reclaimingKey struct{}

// Reclaiming returns a context whose writes may draw on the reserve of a full store.
func Reclaiming(ctx context.Context) context.Context {
	return context.WithValue(ctx, reclaimingKey{}, true)
}

func isReclaiming(ctx context.Context) bool { return ctx.Value(reclaimingKey{}) != nil }

// A host is the Storage of one boot. It keeps track of the room that is left.
type host struct {
	link.Storage
	// unswept is the boot's lineage, until its first commit has been followed by a Sweep. No other
	// commit is sent before that.
	unswept []link.Attempt

	mu    sync.Mutex
	room  link.Room
	asked time.Time
}

func isTight(room link.Room) bool { return room.Total-room.Reserve < tightRoom }

func (h *host) currentRoom(ctx context.Context) link.Room {
	space, managed := h.Storage.(link.Space)
	if !managed {
		return link.Unlimited
	}
	h.mu.Lock()
	room, asked := h.room, h.asked
	h.mu.Unlock()
	if !isTight(room) && time.Since(asked) < roomLife {
		return room
	}
	room, err := space.Room(ctx)
	if err != nil {
		return link.Unlimited // The write itself will report what is wrong with the host.
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.room, h.asked = room, time.Now()
	return room
}

// admit returns link.ErrDiskFull unless a write of this size has room.
func (h *host) admit(ctx context.Context, size int64) error {
	room := h.currentRoom(ctx)
	limit := room.Total - room.Reserve
	if isReclaiming(ctx) {
		limit = room.Total / 4 * 3 // The commit and the deletion of its dead pages need the rest.
	}
	if size >= limit {
		return link.ErrDiskFull
	}
	return nil
}

// wrote takes a write off the room. One that found the disk full makes the next ask the host.
func (h *host) wrote(size int64, err error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.room.Total -= size; errors.Is(err, link.ErrDiskFull) {
		h.room.Total = 0
	}
}

func pageBytes(pages []link.Page) (size int64) {
	for _, p := range pages {
		size += int64(len(p.Data))
	}
	return size
}

// Stage implements link.Storage.
func (h *host) Stage(ctx context.Context, attempt link.Attempt, pages []link.Page) error {
	size := pageBytes(pages)
	if err := h.admit(ctx, size); err != nil {
		return err
	}
	err := h.Storage.Stage(ctx, attempt, pages)
	h.wrote(size, err)
	return err
}

// Commit implements link.Storage. After the boot's first, it has the host sweep.
func (h *host) Commit(ctx context.Context, commit link.Commit) error {
	err := h.Storage.Commit(ctx, commit)
	h.wrote(pageBytes(commit.Pages)+int64(len(commit.Head)), err)
	if err != nil || h.unswept == nil {
		return err
	}
	if err = h.Sweep(ctx, h.unswept); err == nil {
		h.unswept = nil
	}
	return err
}

// Room returns the bytes that ordinary writes can still take. It also reports whether this transaction is
// one that should free space, because the store is full or nearly so.
func (tx *Tx) Room() (free int64, reclaim bool) {
	room := tx.store.storage.currentRoom(tx.ctx)
	free = max(room.Total-room.Reserve, 0)
	return free, free < room.Reserve && isReclaiming(tx.ctx)
}

// admitBuffer refuses an ordinary transaction whose edits would not fit above the reserve.
func (tx *Tx) admitBuffer() error {
	if isReclaiming(tx.ctx) {
		return nil
	}
	return fault.OfLink(tx.ctx, tx.store.storage.admit(tx.ctx, int64(tx.buffer.size+tx.stampedBytes())))
}

// discardOrphans has the host delete abandoned pages now, if room is tight. They usually go with the
// next commit, but may be what keeps it from being admitted.
func (s *Store) discardOrphans(ctx context.Context) {
	s.writer.Lock()
	orphans := s.notes.orphans()
	s.writer.Unlock()
	if len(orphans) > 0 && isTight(s.storage.currentRoom(ctx)) && s.storage.Discard(ctx, orphans) == nil {
		s.cache.Forget(orphans)
	}
}

// Shrink has the host delete the dead pages that no snapshot needs, and returns the bytes that it has
// given back to its file system.
func (s *Store) Shrink(ctx context.Context) (int64, error) {
	space, managed := s.storage.Storage.(link.Space)
	if !managed {
		return 0, nil
	}
	s.reportOldest()
	freed, err := space.Compact(ctx)
	return freed, fault.OfLink(ctx, err)
}
