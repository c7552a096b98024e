// Package offline reads a backend on the owner's machine, with the enclave's own code and the owner's
// keys, when host and enclave are gone. It serves the qshield command; its arguments are internal types.
package offline

import (
	"context"
	"slices"
	"time"

	"example.com/qshield/enclave/internal/command"
	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/internal/protocol/charter"
	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/protocol/head"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/policy"
)

// Keys are the owner's.
type Keys = keys.Owner

// A Reader runs commands that only read.
type Reader struct {
	engine *command.Engine
	keys   *keys.Root
	user   *policy.User
}

// Open reads the backend's head, which must descend from those that the owner has seen.
func Open(ctx context.Context, backend store.Backend, owner Keys, seen []head.Stamp) (*Reader, error) {
	sealed, err := backend.Head(ctx)
	if err != nil {
		return nil, err
	}
	generation := store.GenerationOf(sealed)
	s, err := store.Open(ctx, backend, keys.NewDeployment(generation, owner.DeploymentKey(generation)), store.Options{CacheBytes: 64 << 20})
	if err != nil {
		return nil, err
	}
	if slices.ContainsFunc(seen, func(stamp head.Stamp) bool { return !s.Descends(stamp) }) {
		return nil, fault.Integrity("the backend was rolled back or forked since the owner last saw it")
	}
	_, config := s.Status()
	root, err := owner.RootKey(generation, config.Data)
	if err != nil {
		return nil, err
	}
	defer root.Wipe()
	return &Reader{command.NewEngine(s, command.DefaultLimits()), keys.NewRoot(root), &policy.User{Name: charter.Owner, Admin: true}}, nil
}

// Run returns the reply to a command, or the error that it reports.
func (r *Reader) Run(ctx context.Context, cmd value.Doc) (value.Doc, error) {
	now := time.Now().UnixMilli()
	reply := r.engine.Run(ctx, &command.Request{Command: cmd, Plan: mongoquery.Compile(cmd), User: r.user, Keys: r.keys, Now: now, Expiry: now}).Reply
	return reply, fault.OfReply(reply)
}

// Close ends the cursors and wipes the keys.
func (r *Reader) Close() {
	r.engine.Close()
	r.keys.Close()
}
