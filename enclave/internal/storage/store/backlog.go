package store

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/internal/protocol/fault"
)

// A backlog is the log as it was read from the backend. The first request that brings the root key
// turns it into a [log].
type backlog struct {
	// legacy is the body of a head of format 1, which the boot's first head has to carry on.
	legacy []byte

	replaying sync.Mutex
	bodies    [][]byte // sealed, oldest first
	contents  atomic.Pointer[contents]
}

// readVersion returns the version of the newest head, with its backlog.
func (s *Store) readVersion(ctx context.Context, deployment *keys.Deployment, sealed []byte) (*version, error) {
	newest, err := parseHead(deployment, sealed)
	if err != nil {
		return nil, err
	}
	v := &newest.version
	v.backlog = &backlog{bodies: [][]byte{newest.body}}
	if newest.format == firstHeadFormat {
		v.backlog.legacy = newest.body
	} else if v.logStart < v.stamp.Commit && !s.options.HeadOnly {
		v.backlog.bodies, err = v.readBodies(ctx, s.backend)
	}
	return v, err
}

// readBodies fetches the heads of the version's log, checks that they lead to its own, and returns their bodies.
func (v *version) readBodies(ctx context.Context, backend Backend) (bodies [][]byte, err error) {
	broken := fault.Integrity("a commit of the log is missing or altered")
	var last [32]byte
	for next := v.logStart; next <= v.stamp.Commit; {
		heads, err := backend.Heads(ctx, next)
		if err != nil {
			return nil, fault.OfLink(ctx, err)
		}
		if len(heads) == 0 {
			return nil, broken
		}
		for _, sealed := range heads[:min(uint64(len(heads)), v.stamp.Commit+1-next)] {
			h, err := parseHead(v.deployment, sealed)
			if err != nil || h.stamp.Commit != next || next > v.logStart && h.previous != last {
				return nil, broken
			}
			bodies, last, next = append(bodies, h.body), h.digest, next+1
		}
	}
	if last != v.digest {
		return nil, broken
	}
	return bodies, nil
}

// replay returns the contents. It sorts the edits and trusts no order in them, since whoever had the
// keys before a full rotation could have forged any head.
func (b *backlog) replay(v *View) (contents, error) {
	b.replaying.Lock()
	defer b.replaying.Unlock()
	if done := b.contents.Load(); done != nil {
		return *done, nil
	}
	c := contents{nextTable: firstTable}
	var all log
	var edits buffer
	for _, sealed := range slices.DeleteFunc(slices.Clone(b.bodies), func(body []byte) bool { return len(body) == 0 }) {
		body, err := v.parseBody(sealed)
		if err != nil {
			return c, err
		}
		if body.nextTable < c.nextTable || body.nextTable > lastTable {
			return c, fault.Integrity("the log would give out the id of a table twice")
		}
		for i := range body.edits.Len() {
			e := body.edits.At(i)
			if len(e.Key) < prefixSize || tableOf(e) >= body.nextTable {
				return c, fault.Integrity("the log has an edit to a table that was never made")
			}
			edits.set(e)
		}
		c.nextTable, c.directory = body.nextTable, body.directory
		all.bytes, all.overflow = all.bytes+body.bytes, body.overflow.Addresses(all.overflow)
	}
	all, err := v.extend(all, edits.entries())
	if c.logs = []log{all}; err == nil {
		b.bodies = nil
		b.contents.Store(&c)
	}
	return c, err
}
