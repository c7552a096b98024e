package collector

import (
	"context"
	"errors"
	"time"

	"example.com/qshield/internal/protocol/link"
)

const (
	// The store is shrunk if at two checks in a row more than half of its file, and minWaste, is free.
	// So a copy costs less than the writes that made it necessary, and space that a spill or a bulk
	// write is about to use again stays.
	shrinkInterval = 5 * time.Second
	minWaste       = 16 << 20
	// A request to compact is worth a copy for less.
	minRequestedWaste, usedPerRequestedWaste = 256 << 10, 16
)

// Room implements link.Space. Near the limit, it first deletes what it can.
func (c *Collector) Room(ctx context.Context) (link.Room, error) {
	room, err := c.store.Room()
	if err != nil || room.Total >= 2*room.Reserve {
		return room, err
	}
	_, _ = c.round(ctx) // Run repeats and reports a round that fails.
	return c.store.Room()
}

// Compact implements link.Space.
func (c *Collector) Compact(ctx context.Context) (freed int64, err error) {
	if _, err := c.round(ctx); err != nil {
		return 0, err
	}
	used, free, err := c.store.Usage()
	if err != nil || free < max(minRequestedWaste, used/usedPerRequestedWaste) {
		return 0, err
	}
	return c.shrink(ctx)
}

// shrink takes a disk without room for the copy for no error: the store still reuses its free space.
func (c *Collector) shrink(ctx context.Context) (freed int64, err error) {
	switch freed, err = c.store.Shrink(ctx); {
	case errors.Is(err, link.ErrDiskFull):
		return 0, nil
	case err != nil && ctx.Err() == nil:
		c.log.Warn("cannot shrink the embedded store", "error", err)
	case freed > 0:
		c.log.Info("shrank the embedded store", "freed", freed)
	}
	return freed, err
}

func (c *Collector) keepSmall(ctx context.Context) {
	for wasteful := false; ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(shrinkInterval):
		}
		used, free, err := c.store.Usage()
		before := wasteful
		if wasteful = err == nil && free > max(used, minWaste); wasteful && before {
			_, _ = c.shrink(ctx) // It has logged any failure.
			wasteful = false
		}
	}
}
