package login

import (
	"bytes"
	"context"
	"maps"
	"sync"
	"time"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/proxy/internal/recent"
)

// proofBudget bounds the bytes of one user's remembered proofs.
const proofBudget = 4 << 20

// mostSessions bounds the logical sessions that are listed for one user.
const mostSessions = 10_000

// A SessionID names a logical session of one user.
type SessionID [16]byte

// A User is shared by all connections that logged in with the same credential.
type User struct {
	gate    *Gate
	id      identity
	session Session
	// connections is guarded by the gate's lock.
	connections int

	mu      sync.Mutex
	proofs  *recent.Map[SessionID, value.Doc]
	lastUse *recent.Map[SessionID, time.Time]
}

func newUser(gate *Gate, id identity, session Session) *User {
	return &User{
		gate: gate, id: id, session: session, lastUse: recent.New[SessionID, time.Time](mostSessions),
		proofs: recent.New[SessionID, value.Doc](proofBudget),
	}
}

// Name returns the user's name.
func (u *User) Name() string { return u.id.name }

// Leave ends one connection's login. The last one wipes the user's share.
func (u *User) Leave() { u.gate.leave(u) }

// Run runs a command in the enclave.
func (u *User) Run(ctx context.Context, command value.Doc) (body, proof value.Doc, err error) {
	body, proof, err = u.session.Run(ctx, command)
	if err != nil && ctx.Err() != nil {
		err = errcode.New(errcode.Interrupted, "operation was interrupted")
	}
	return body, proof, err
}

// Remember keeps a proof as the logical session's latest.
func (u *User) Remember(id SessionID, proof value.Doc) {
	kept := bytes.Clone(proof) // The proof may share its memory with a large reply.
	u.mu.Lock()
	defer u.mu.Unlock()
	u.proofs.Put(id, kept, len(kept))
}

// LastProof returns a logical session's latest proof, or nil.
func (u *User) LastProof(id SessionID) value.Doc {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.proofs.Get(id)
}

// Touch notes that a logical session is in use.
func (u *User) Touch(id SessionID) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.lastUse.Put(id, time.Now(), 1)
}

// Sessions returns when each logical session that has not been ended was last used.
func (u *User) Sessions() map[SessionID]time.Time {
	u.mu.Lock()
	defer u.mu.Unlock()
	return maps.Collect(u.lastUse.All)
}

// Forget drops what is known of a logical session that has ended.
func (u *User) Forget(id SessionID) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.proofs.Delete(id)
	u.lastUse.Delete(id)
}
