// Package collector deletes dead and orphaned pages in the background, and shrinks the store.
//
// It keeps nothing on disk. The dead lists are in the store, and after a restart the enclave says
// again what may go.
package collector

import (
	"context"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"example.com/qshield/backend/internal/pagestore"
	"example.com/qshield/internal/protocol/link"
)

// pause separates rounds, so that one round serves many commits.
const pause = time.Second

// A Collector works off what the enclave has released.
type Collector struct {
	store pagestore.Store
	log   *slog.Logger
	wake  chan struct{}
	// working is held during a round.
	working sync.Mutex

	mu     sync.Mutex
	oldest uint64
	// orphans holds, for each boot still to be swept, its first commit that never took effect.
	orphans map[[16]byte]uint64
	// lineage is set until the boots that are not in it have been swept.
	lineage []link.Attempt
}

// New returns a Collector, which does nothing until it is Run.
func New(store pagestore.Store, log *slog.Logger) *Collector {
	return &Collector{store: store, log: log, wake: make(chan struct{}, 1), orphans: map[[16]byte]uint64{}}
}

// Release implements link.Storage's method. The latest call counts, not the highest: commit numbers
// go back when a backup is restored.
func (c *Collector) Release(_ context.Context, oldest uint64) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.oldest = oldest
	c.schedule()
	return nil
}

// Sweep implements link.Storage's method.
func (c *Collector) Sweep(_ context.Context, lineage []link.Attempt) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.oldest, c.lineage = 0, lineage
	clear(c.orphans)
	for i, boot := range lineage {
		if i+1 < len(lineage) {
			c.orphans[boot.Boot] = lineage[i+1].Commit
		} else {
			delete(c.orphans, boot.Boot)
		}
	}
	c.schedule()
	return nil
}

func (c *Collector) schedule() {
	select {
	case c.wake <- struct{}{}:
	default:
	}
}

// Run collects until ctx ends. A round that fails, or meets a lease, is repeated.
func (c *Collector) Run(ctx context.Context) {
	var shrinking sync.WaitGroup
	defer shrinking.Wait()
	shrinking.Go(func() { c.keepSmall(ctx) })
	for {
		select {
		case <-ctx.Done():
			return
		case <-c.wake:
		}
		done, err := c.round(ctx)
		if err != nil && ctx.Err() == nil {
			c.log.Warn("cannot collect dead pages yet", "error", err)
		}
		if !done {
			c.schedule()
		}
		select {
		case <-ctx.Done():
		case <-time.After(pause):
		}
	}
}

func (c *Collector) round(ctx context.Context) (done bool, err error) {
	c.working.Lock()
	defer c.working.Unlock()
	if err := c.findFailedBoots(ctx); err != nil {
		return false, err
	}
	c.mu.Lock()
	oldest, orphans := c.oldest, maps.Clone(c.orphans)
	c.mu.Unlock()
	for boot, commit := range orphans {
		if err := c.store.Sweep(ctx, link.Attempt{Boot: boot, Commit: commit}); err != nil {
			return false, err
		}
		c.mu.Lock()
		delete(c.orphans, boot)
		c.mu.Unlock()
	}
	return c.store.Collect(ctx, oldest)
}

// findFailedBoots adds to the orphans each boot that wrote pages for its first commit and never made it.
// One that is trying for a later commit than the lineage's newest boot may yet succeed, and stays.
func (c *Collector) findFailedBoots(ctx context.Context) error {
	c.mu.Lock()
	lineage := c.lineage
	c.mu.Unlock()
	if len(lineage) == 0 || lineage[0].Commit != 1 {
		return nil
	}
	boots, err := c.store.Boots(ctx)
	if err != nil {
		return err
	}
	committed := map[[16]byte]bool{}
	for _, boot := range lineage {
		committed[boot.Boot] = true
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if !slices.Equal(c.lineage, lineage) {
		return nil // The round that the newer Sweep has scheduled does it.
	}
	for _, boot := range boots {
		if !committed[boot.Boot] && boot.Commit <= lineage[len(lineage)-1].Commit {
			c.orphans[boot.Boot] = boot.Commit
		}
	}
	c.lineage = nil
	return nil
}
