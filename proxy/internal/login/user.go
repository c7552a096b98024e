package login

import (
	"bytes"
	"context"
	"sync"

	"example.com/qshield/mongoquery/value"
	"example.com/qshield/proxy/internal/recent"
)

// proofBudget bounds the bytes of one user's remembered proofs.
const proofBudget = 4 << 20

// A SessionID names a logical session of one user.
type SessionID [16]byte

// A User is shared by all connections that logged in with the same credential.
type User struct {
	gate    *Gate
	id      identity
	session Session
	// connections is guarded by the gate's lock.
	connections int

	mu     sync.Mutex
	proofs *recent.Map[SessionID, value.Doc]
}

func newUser(gate *Gate, id identity, session Session) *User {
	return &User{gate: gate, id: id, session: session, proofs: recent.New[SessionID, value.Doc](proofBudget)}
}

// Name returns the user's name.
func (u *User) Name() string { return u.id.name }

// Leave ends one connection's login. The last one wipes the user's share.
func (u *User) Leave() { u.gate.leave(u) }

// Run runs a command in the enclave, and remembers its proof as the logical session's latest.
func (u *User) Run(ctx context.Context, id SessionID, command value.Doc) (body, proof value.Doc, err error) {
	body, proof, err = u.session.Run(ctx, command)
	if err == nil && len(proof) > 0 {
		kept := bytes.Clone(proof) // The proof may share its memory with a large reply.
		u.mu.Lock()
		defer u.mu.Unlock()
		u.proofs.Put(id, kept, len(kept))
	}
	return body, proof, err
}

// LastProof returns a logical session's latest proof, or nil.
func (u *User) LastProof(id SessionID) value.Doc {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.proofs.Get(id)
}

// Forget drops the proof of a logical session that has ended.
func (u *User) Forget(id SessionID) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.proofs.Delete(id)
}
