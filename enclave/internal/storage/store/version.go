package store

import (
	"context"
	"errors"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/storage/page"
	"example.com/qshield/enclave/internal/storage/tree"
	"example.com/qshield/internal/protocol/fault"
)

// A Config is what the enclave keeps beside the data, under the deployment key: the policy and its
// own share. A new pointer means a new configuration.
type Config struct {
	Data []byte
	ref  page.Ref
}

// A header is the part of a state that is known without the root key.
type header struct {
	deployment *keys.Deployment
	stamp      Stamp
	lineage    page.Ref
	config     *Config
	keyID      keys.RootID // zero before the first write
}

// contents lead to the data. They hold no plaintext of it.
type contents struct {
	nextTable TableID
	directory tree.Root
	// logs are newest first. Commits extend the first; the others are frozen, to be folded.
	logs []log
}

func (c contents) logBytes() (total int) {
	for _, l := range c.logs {
		total += l.bytes
	}
	return total
}

// A version is one committed state. It never changes.
type version struct {
	header
	// logStart is the first commit whose edits are in no page, and digest the hash of the head.
	logStart uint64
	digest   [32]byte

	contents contents
	// backlog stands in for the contents of a version that was read from the backend.
	backlog *backlog
}

// replayed returns the contents, or none if they still lie in the backlog.
func (v *version) replayed() contents {
	if v.backlog != nil {
		if done := v.backlog.contents.Load(); done != nil {
			return *done
		}
	}
	return v.contents
}

// A state is a version as someone with the root key sees it, with any edits made since.
type state struct {
	header
	contents
	pending runs   // by other transactions
	buffer  buffer // by this one
}

func (s *Store) unlock(ctx context.Context, v *version, root *keys.Root) (state, error) {
	if v.keyID != root.ID() && v.keyID != (keys.RootID{}) {
		return state{}, errRotated()
	}
	unlocked := state{header: v.header, contents: v.contents}
	unlocked.keyID = root.ID()
	var err error
	if v.backlog != nil {
		unlocked.contents, err = v.backlog.replay(&View{store: s, ctx: ctx, keys: root})
	}
	return unlocked, err
}

func errRotated() error { return fault.Retry("the root key was rotated during the request") }

// OpenHeld reads what an earlier request sealed with [keys.Root.SealHeld].
func OpenHeld(root *keys.Root, sealed []byte) ([]byte, error) {
	message, err := root.OpenHeld(sealed)
	if errors.Is(err, keys.ErrOpen) {
		return nil, errRotated()
	}
	return message, err
}
