// Package unlock turns a token into the root key, for one request.
//
// The keys that open tokens and tickets exist only in memory, and are replaced from time to time.
// So the sealed state opens no recorded token, and no session outlives the boot that counted its
// tokens. Between requests the enclave holds neither the root key nor a session's key: both travel in
// the ticket, which only the enclave can open.
package unlock

import (
	"slices"
	"sync"
	"time"

	"example.com/qshield/enclave/internal/replay"
	"example.com/qshield/internal/protocol/secret"
	"example.com/qshield/internal/protocol/token"
)

const (
	// keyUse is how long new sessions start under one set of keys. Their tickets last as long again.
	keyUse = 15 * time.Minute
	// maxSessions bounds the replay windows under one set of keys.
	maxSessions = 1 << 15
)

// A Gate opens tokens. The zero Gate is ready, and safe for concurrent use.
type Gate struct {
	mu     sync.Mutex
	epochs []*epoch // newest first; at most two
}

// An epoch is one set of memory-only keys, with the sessions that started under it.
type epoch struct {
	started   time.Time
	recipient secret.Recipient
	public    []byte
	ticketKey *secret.Key
	sessions  map[[16]byte]*replay.Window // guarded by Gate.mu
}

// live returns the epochs that are still honoured, having started a new one if it is due.
func (g *Gate) live() []*epoch {
	g.mu.Lock()
	defer g.mu.Unlock()
	// A token that the host holds back must not outlast the record that makes a retried write harmless.
	for n := len(g.epochs); n > 0 && time.Since(g.epochs[n-1].started) >= 2*keyUse; n-- {
		g.epochs = slices.Clone(g.epochs[:n-1])
	}
	if len(g.epochs) > 0 && time.Since(g.epochs[0].started) < keyUse && len(g.epochs[0].sessions) < maxSessions {
		return g.epochs
	}
	seed := secret.NewKey()
	defer seed.Wipe()
	next := &epoch{
		started: time.Now(), recipient: seed.Recipient("qshield token key v1"),
		ticketKey: secret.NewKey(), sessions: map[[16]byte]*replay.Window{},
	}
	next.public = next.recipient.Public()
	g.epochs = append([]*epoch{next}, g.epochs[:min(len(g.epochs), 1)]...)
	return g.epochs
}

// TokenKey returns the public key to which a session's first token is sealed.
func (g *Gate) TokenKey() []byte { return g.live()[0].public }

// Receive opens a message that was sealed to the TokenKey for a purpose other than a token.
func (g *Gate) Receive(purpose string, sealed []byte) ([]byte, error) {
	for _, e := range g.live() {
		if message, err := e.recipient.Open(purpose, sealed); err == nil {
			return message, nil
		}
	}
	return nil, secret.ErrOpen
}

// Open returns the request that a token holds, unless it is invalid or was opened before. The caller
// wipes it.
func (g *Gate) Open(b []byte) (*Request, error) {
	t, err := token.Parse(b)
	if err != nil {
		return nil, err
	}
	for _, e := range g.live() {
		r := &Request{epoch: e}
		if !r.openPass(t) {
			continue
		}
		if r.Order, err = t.Open(&r.SessionKey); err == nil && g.admit(r) {
			return r, nil
		}
		r.Wipe()
		break
	}
	return nil, token.ErrInvalid
}

// admit spends the request's counter. A first token that comes again finds its session, and its
// counter spent.
func (g *Gate) admit(r *Request) bool {
	g.mu.Lock()
	window := r.epoch.sessions[r.Session]
	if window == nil && r.share != nil && len(r.epoch.sessions) < 2*maxSessions {
		window = &replay.Window{}
		r.epoch.sessions[r.Session] = window
	}
	g.mu.Unlock()
	return window != nil && window.Admit(r.Counter)
}
