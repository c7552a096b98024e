package store

import (
	"context"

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

// Suspend seals the writes and wipes the keys.
func (d *Draft) Suspend() {
	if d.keys != nil {
		d.sealed = d.keys.Seal(tree.EncodeBlock(d.buffer.entries()))
	}
	d.forget()
}

func (d *Draft) forget() {
	d.lock()
	d.log, d.buffer = tree.Block{}, buffer{}
	d.snapshot.Suspend()
}

// Resume lends the draft a later request's keys.
func (d *Draft) Resume(ctx context.Context, keys *Keys) error {
	encoded, err := keys.Open(d.sealed)
	if err != nil {
		return err
	}
	writes, err := tree.ParseBlock(encoded)
	if err != nil {
		return err
	}
	if err := d.snapshot.Resume(ctx, keys); err != nil {
		return err
	}
	d.log, d.ctx, d.keys = d.snapshot.log, ctx, keys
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
