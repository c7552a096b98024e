// Package notary signs statements, those that are ready together under one signature.
package notary

import (
	"crypto/ed25519"
	"runtime"
	"sync"

	"example.com/qshield/internal/protocol/proof"
	"example.com/qshield/mongoquery/value"
)

// maxTurns bounds how often the first of a batch gives way to others.
const maxTurns = 256

// A Notary is safe for concurrent use.
type Notary struct {
	key ed25519.PrivateKey

	mu   sync.Mutex
	open *batch
}

type batch struct {
	leaves []proof.Hash
	seals  []proof.Seal
	signed chan struct{}
}

// New returns a Notary that signs with the key.
func New(key ed25519.PrivateKey) *Notary { return &Notary{key: key} }

// Sign returns the statement's seal. If other requests are running, it first lets those that can run
// now join, for as long as coming says that more are about to; it never waits for one that is blocked.
func (n *Notary) Sign(statement value.Doc, others bool, coming func() bool) proof.Seal {
	leaf := proof.Leaf(statement)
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
