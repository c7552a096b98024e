package identity

import (
	"crypto/ed25519"
	"runtime"
	"sync"

	"example.com/qshield/internal/protocol/proof"
	"example.com/qshield/mongoquery/value"
)

// maxTurns bounds how often the first request of a batch yields the processor to others.
const maxTurns = 256

// A notary signs statements, those that are ready together under one signature.
type notary struct {
	key ed25519.PrivateKey

	mu   sync.Mutex
	open *batch
}

type batch struct {
	leaves []proof.Hash
	seals  []proof.Seal
	signed chan struct{}
}

// Sign returns the statement's seal. If others is true, other requests are running, and it yields the
// processor so that they can share the signature. It yields again while coming reports that more are
// about to be ready. It never waits for a request that is blocked.
func (id *Identity) Sign(statement value.Doc, others bool, coming func() bool) proof.Seal {
	n, leaf := &id.notary, proof.Leaf(statement)
	if !others {
		return proof.Sign(n.key, []proof.Hash{leaf})[0]
	}
	n.mu.Lock()
	if n.open == nil {
		n.open = &batch{signed: make(chan struct{})}
	}
	b, place := n.open, len(n.open.leaves)
	b.leaves = append(b.leaves, leaf)
	n.mu.Unlock()

	if place == 0 {
		for turns := 0; turns == 0 || turns < maxTurns && coming(); turns++ {
			runtime.Gosched()
		}
		n.mu.Lock()
		n.open = nil
		n.mu.Unlock()
		b.seals = proof.Sign(n.key, b.leaves)
		close(b.signed)
	}
	<-b.signed
	return b.seals[place]
}
