package pagestore

import (
	"cmp"
	"errors"
	"os"
	"path/filepath"
	"sync"
	"syscall"

	"example.com/qshield/internal/protocol/link"
)

const (
	reserveSuffix = ".reserve"
	// A reserve has minReserve bytes, or a share of a large store, whose lists of dead pages are long.
	minReserve       = 8 << 20
	storesPerReserve = 256
	// slack is what a reserve leaves free on a full disk, for the small files beside the store.
	slack = 512 << 10
)

// A reserve is a file of zeros that holds disk space back from other programs, and gives it up when the
// store has no other.
type reserve struct {
	path string

	mu     sync.Mutex
	target int64
}

func (r *reserve) size() int64 {
	info, err := os.Stat(r.path)
	if err != nil {
		return 0
	}
	return info.Size()
}

// balanceFor is balance for a store of the given size.
func (r *reserve) balanceFor(storeBytes int64) link.Room {
	r.mu.Lock()
	r.target = storeBytes / storesPerReserve / minReserve * minReserve
	r.mu.Unlock()
	return r.balance(0)
}

// balance makes the file as large as it should be, or as it can be with need bytes and the slack left
// free. It returns the room on the disk, the file included.
func (r *reserve) balance(need int64) link.Room {
	r.mu.Lock()
	defer r.mu.Unlock()
	var disk syscall.Statfs_t
	if syscall.Statfs(filepath.Dir(r.path), &disk) != nil || disk.Blocks == 0 {
		return link.Unlimited
	}
	block, size := int64(disk.Bsize), r.size() //nolint:unconvert // Bsize is 32 bits on macOS
	room := link.Room{Total: int64(disk.Bavail)*block + size - slack, Reserve: min(max(r.target, minReserve), int64(disk.Blocks)*block/3)}
	switch want := max(min(room.Reserve, room.Total-need), 0); {
	case want < size:
		_ = os.Truncate(r.path, want) // The write that needed the room reports it.
	case want > size:
		// Under a quota, the disk seems to have room that this user cannot have.
		if err := r.grow(want - size); errors.Is(err, syscall.EDQUOT) || errors.Is(err, syscall.ENOSPC) {
			room.Total = max(r.size()-slack, 0)
			_ = os.Truncate(r.path, room.Total) // as above
		}
	}
	return room
}

func (r *reserve) grow(bytes int64) error {
	file, err := os.OpenFile(r.path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	for zeros := make([]byte, min(bytes, slack)); bytes > 0 && err == nil; bytes -= slack {
		_, err = file.Write(zeros[:min(bytes, slack)])
	}
	return cmp.Or(err, file.Close())
}

// release gives up to so many bytes to the disk, and reports whether it had any.
func (r *reserve) release(bytes int64) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	size := r.size()
	return size > 0 && os.Truncate(r.path, max(size-bytes, 0)) == nil
}
