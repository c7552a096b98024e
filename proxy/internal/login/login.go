// Package login authenticates connections with SCRAM-SHA-256 (RFC 5802 and 7677), and keeps one
// session with the enclave for each user who is logged in.
//
// A login's proof reveals the user's ClientKey to whoever holds their StoredKey. That key unwraps
// the user's share, so the proxy can open a session only while the user is there to prove it. An
// unknown user goes through the same steps as a known one with a wrong password.
package login

import (
	"context"
	"crypto/rand"
	"errors"
	"io/fs"
	"log/slog"
	"sync"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// Mechanism is the one SASL mechanism on offer.
const Mechanism = "SCRAM-SHA-256"

// An Account is what the proxy knows of a user before they log in.
type Account struct {
	Salt                 []byte
	Iterations           int
	StoredKey, ServerKey []byte
	// Edition changes when the credential gets another share under the same password.
	Edition string
	// Open unwraps the user's share. It must not keep clientKey.
	Open func(clientKey []byte) (Session, error)
}

// A Session runs one user's commands in the enclave, concurrently, and verifies the replies.
type Session interface {
	// Run returns a reply, and its proof if it has one.
	Run(ctx context.Context, command value.Doc) (body, proof value.Doc, err error)
	// Close wipes the user's share.
	Close()
}

// Accounts finds an account by name. For an unknown user its error matches fs.ErrNotExist.
type Accounts func(name string) (Account, error)

// A Gate admits users.
type Gate struct {
	accounts Accounts
	decoys   Decoys
	log      *slog.Logger
	throttle *throttle

	mu    sync.Mutex
	users map[identity]*User
}

// An identity tells apart two users who had the same name, and a user before and after a change
// of password or share.
type identity struct{ name, storedKey, edition string }

// NewGate returns a Gate.
func NewGate(accounts Accounts, decoys Decoys, log *slog.Logger) *Gate {
	if len(decoys.Key) == 0 {
		decoys.Key = []byte(rand.Text())
	}
	return &Gate{accounts: accounts, decoys: decoys, log: log, throttle: newThrottle(), users: map[identity]*User{}}
}

// account returns the named account, or a decoy that no proof matches.
func (g *Gate) account(name string) Account {
	decoy := g.decoys.account(name) // for a known name too, so that it is not answered sooner
	account, err := g.accounts(name)
	if err == nil {
		return account
	}
	if !errors.Is(err, fs.ErrNotExist) {
		g.log.Error("cannot read a credential", "error", err)
	}
	return decoy
}

// enter counts a connection for the user, opening their session if it is the first.
func (g *Gate) enter(name string, account Account, clientKey []byte) (*User, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	id := identity{name, string(account.StoredKey), account.Edition}
	user := g.users[id]
	if user == nil {
		session, err := account.Open(clientKey)
		if err != nil {
			return nil, errcode.New(errcode.AuthenticationFailed, "the password is right, but the credential cannot be used: %v", err)
		}
		user = newUser(g, id, session)
		g.users[id] = user
	}
	user.connections++
	return user, nil
}

func (g *Gate) leave(user *User) {
	g.mu.Lock()
	user.connections--
	last := user.connections == 0
	if last {
		delete(g.users, user.id)
	}
	g.mu.Unlock()
	if last {
		user.session.Close()
	}
}
