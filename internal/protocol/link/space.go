package link

import (
	"context"
	"encoding/binary"
	"math"
)

// Space is what a host that manages its own disk serves to its enclave, beside Storage.
type Space interface {
	// Room returns how much more the store can take.
	Room(ctx context.Context) (Room, error)
	// Compact deletes the pages that have been released, and returns the bytes that the store has given
	// back to the file system.
	Compact(ctx context.Context) (freed int64, err error)
}

// Room is the bytes that a store can still take.
type Room struct {
	Total int64
	// Reserve is the part of Total that the host would like to keep for writes that free space. Total
	// is less once they have drawn on it.
	Reserve int64
}

// Unlimited is the Room of a store that does not know its limit.
var Unlimited = Room{Total: math.MaxInt64 / 4}

// Room implements Space.
func (s remoteStorage) Room(ctx context.Context) (Room, error) {
	answer, err := s.conn.call(ctx, opRoom)
	if err != nil {
		return Room{}, err
	}
	d := &decoder{rest: answer}
	room := Room{Total: d.size(), Reserve: d.size()}
	return room, d.finish()
}

// Compact implements Space.
func (s remoteStorage) Compact(ctx context.Context) (int64, error) {
	answer, err := s.conn.call(ctx, opCompact)
	if err != nil {
		return 0, err
	}
	d := &decoder{rest: answer}
	freed := d.size()
	return freed, d.finish()
}

func (d *decoder) size() int64 { return int64(min(d.uint64(), uint64(Unlimited.Total))) }

func appendSize(dst []byte, n int64) []byte { return binary.AppendUvarint(dst, uint64(max(n, 0))) }

func (s storageServer) space(ctx context.Context, o op) (_ []byte, err error) {
	space, managed := s.storage.(Space)
	room, freed := Unlimited, int64(0)
	if o == opCompact {
		if managed {
			freed, err = space.Compact(ctx)
		}
		return appendSize(nil, freed), err
	}
	if managed {
		room, err = space.Room(ctx)
	}
	return appendSize(appendSize(nil, room.Total), room.Reserve), err
}
