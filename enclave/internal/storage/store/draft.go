package store

import (
	"context"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/storage/tree"
)

// MaxDraftBytes bounds the writes of a Draft.
const MaxDraftBytes = 96 << 20

// A Draft is a snapshot with private writes on top, for a transaction of several statements. It
// never commits: its owner replays the writes in [Store.Write].
type Draft struct {
	Tx
	snapshot *Snapshot
	sealed   []byte // the writes, between requests
}

// Draft takes the snapshot over.
func (s *Snapshot) Draft() *Draft {
	return &Draft{Tx: Tx{View: View{state: s.state, store: s.store, ctx: s.ctx, keys: s.keys}, private: true}, snapshot: s}
}

// Held returns about how many bytes the writes take, while the draft is not suspended.
func (d *Draft) Held() int { return d.buffer.size }

// Suspend seals the writes and lets go of the keys.
func (d *Draft) Suspend() {
	if d.keys != nil {
		// If sealing fails, nothing is left to open, and Resume reports that.
		d.sealed, _ = d.keys.SealHeld(tree.EncodeBlock(d.buffer.entries()))
	}
	d.forget()
}

func (d *Draft) forget() {
	d.lock()
	d.buffer = buffer{}
	d.snapshot.Suspend()
}

// Resume gives the draft a later request's keys.
func (d *Draft) Resume(ctx context.Context, root *keys.Root) error {
	encoded, err := OpenHeld(root, d.sealed)
	if err != nil {
		return err
	}
	writes, err := tree.ParseBlock(encoded)
	if err != nil {
		return err
	}
	if err := d.snapshot.Resume(ctx, root); err != nil {
		return err
	}
	d.ctx, d.keys = ctx, root
	for i := range writes.Len() {
		d.buffer.set(writes.At(i))
	}
	return nil
}

// Close drops the writes and ends the snapshot.
func (d *Draft) Close() {
	d.forget()
	d.sealed = nil
	d.snapshot.Close()
}
