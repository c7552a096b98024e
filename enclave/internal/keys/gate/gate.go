// Package gate turns a token into the root key, for one request.
//
// The keys that open tokens and tickets exist only in memory, and are replaced from time to time.
// So the sealed state opens no recorded token, and no session outlives the boot that counted its
// tokens. Between requests the enclave holds neither the root key nor a session's key: both travel in
// the ticket, which only the enclave can open.
package gate

import (
	"slices"
	"sync"
	"time"

	"example.com/qshield/enclave/internal/keys/replay"
	"example.com/qshield/internal/protocol/secret"
	"example.com/qshield/internal/protocol/token"
)

const (
	// keyUse is how long new sessions start under one set of keys. Their tickets last as long again.
	keyUse = 15 * time.Minute
	// maxSessions is how many sessions start under one set of keys before the next is made.
	maxSessions = 1 << 15
)

// A Gate opens tokens. The zero Gate is ready, and safe for concurrent use.
type Gate struct {
	mu     sync.Mutex
	epochs []*epoch // newest first; at most two of its own, and two inherited
}

// An epoch is one set of memory-only keys, with the sessions that started under it.
type epoch struct {
	gate      *Gate // the only one that unlocks its tokens
	started   time.Time
	recipient secret.Recipient
	public    []byte
	ticketKey *secret.Key

	mu       sync.Mutex
	sessions map[[16]byte]*replay.Window
}

// Successor returns a Gate with new keys, for an enclave that has been provisioned again. The old keys
// may have leaked, so it unlocks nothing under them. It still opens their tokens, to tell each client
// that its request has not run and can safely be sent again.
func (g *Gate) Successor() *Gate {
	g.mu.Lock()
	defer g.mu.Unlock()
	return &Gate{epochs: g.epochs[:min(len(g.epochs), 2)]}
}

// live returns the epochs that are still honoured, having started a new one if it is due.
func (g *Gate) live() []*epoch {
	g.mu.Lock()
	defer g.mu.Unlock()
	// A token that the host holds back must not outlast the record that makes a retried write harmless.
	for n := len(g.epochs); n > 0 && time.Since(g.epochs[n-1].started) >= 2*keyUse; n-- {
		g.epochs = slices.Clone(g.epochs[:n-1])
	}
	kept := g.epochs
	if len(kept) > 0 && kept[0].gate == g {
		if time.Since(kept[0].started) < keyUse && kept[0].count() < maxSessions {
			return kept
		}
		kept = kept[:1]
	}
	seed := secret.NewKey()
	defer seed.Wipe()
	next := &epoch{
		gate: g, started: time.Now(), recipient: seed.Recipient("qshield token key v1"),
		ticketKey: secret.NewKey(), sessions: map[[16]byte]*replay.Window{},
	}
	next.public = next.recipient.Public()
	g.epochs = append([]*epoch{next}, kept...)
	return g.epochs
}

// TokenKey returns the public key to which a session's first token is sealed.
func (g *Gate) TokenKey() []byte { return g.live()[0].public }

// Open returns the request that a token holds, unless it is invalid or was opened before. The caller
// closes it.
func (g *Gate) Open(b []byte) (*Request, error) {
	t, err := token.Parse(b)
	if err != nil {
		return nil, err
	}
	for _, e := range g.live() {
		r := &Request{epoch: e, inherited: e.gate != g}
		if !r.openPass(t) {
			continue
		}
		if r.Order, r.handover, err = t.Open(&r.sessionKey); err == nil && e.admit(r) {
			return r, nil
		}
		r.Close()
		break
	}
	return nil, token.ErrInvalid
}

func (e *epoch) count() int {
	e.mu.Lock()
	defer e.mu.Unlock()
	return len(e.sessions)
}

// admit spends the request's counter. A first token that comes again finds its session, and its
// counter spent.
func (e *epoch) admit(r *Request) bool {
	e.mu.Lock()
	window := e.sessions[r.Session]
	if window == nil && r.share != nil && len(e.sessions) < 2*maxSessions {
		window = &replay.Window{}
		e.sessions[r.Session] = window
	}
	e.mu.Unlock()
	return window != nil && window.Admit(r.Counter)
}
