package gate

import (
	"crypto/sha256"
	"slices"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/internal/protocol/pack"
	"example.com/qshield/internal/protocol/secret"
	"example.com/qshield/internal/protocol/share"
	"example.com/qshield/internal/protocol/token"
	"example.com/qshield/mongoquery/errcode"
)

// A ticket is sealed under its epoch's key, and padded to hide the length of the name:
//
//	root key (32) | session key (32) | session id (16) | terms (32) | user | padding
const (
	ticketPurpose = "qshield ticket v1"
	ticketSize    = 112 + 2 + token.MaxUser
)

// A Request is an opened token. Its User is only a claim until Unlock has succeeded.
type Request struct {
	token.Order
	User    string
	Session [16]byte

	epoch      *epoch
	inherited  bool // the epoch is that of an earlier Gate
	sessionKey secret.Key
	share      share.User // from a session's first token
	rootKey    secret.Key // from a ticket, or from Unlock
	terms      [32]byte   // what the ticket is good for
	handover   token.Handover
	roots      []*keys.Root // to close
}

func (r *Request) openPass(t token.Token) bool {
	if t.Kind == token.WithShare {
		opening, err := token.OpenOpening(r.epoch.recipient, t.Pass)
		if err != nil {
			return false
		}
		defer opening.Wipe()
		r.User, r.sessionKey, r.share = opening.User, opening.SessionKey, append(share.User{}, opening.Share...)
		r.Session = token.SessionID(&r.sessionKey)
		return true
	}
	b, err := r.epoch.ticketKey.Open(ticketPurpose, t.Pass, nil)
	if err != nil {
		return false
	}
	defer clear(b)
	fields := pack.NewReader(b)
	for _, field := range [...][]byte{r.rootKey[:], r.sessionKey[:], r.Session[:], r.terms[:]} {
		fields.Fill(field)
	}
	r.User = string(fields.Bytes())
	return true
}

// Unlock returns the root key, which lasts until Close, if the user holds one of the shares.
//
// It gives token.ErrTicketEnded for a ticket from before the user's share, the root key or the enclave's
// identity changed, or from another edition. Raising the edition so makes every client greet the enclave again.
func (r *Request) Unlock(shares *share.Set, edition uint64) (*keys.Root, error) {
	holder, known := shares.Holders[r.User]
	terms := sha256.Sum256(slices.Concat(pack.Number(nil, edition), shares.RootCheck, []byte(holder.Part)))
	switch {
	case r.inherited, r.share == nil && (!known || terms != r.terms):
		return nil, token.ErrTicketEnded
	case r.share != nil:
		key, err := shares.Root(r.User, r.share)
		if err != nil {
			// The text has no name, since its length would show in the answer's size.
			return nil, errcode.New(errcode.Unauthorized, "this user's share is not valid: it was revoked or replaced")
		}
		r.rootKey, r.terms = *key, terms
		key.Wipe()
	}
	return r.hold(&r.rootKey), nil
}

func (r *Request) hold(key *secret.Key) *keys.Root {
	root := keys.NewRoot(key)
	r.roots = append(r.roots, root)
	return root
}

// Handover returns the keys that the owner sent for the next set of shares: its root key, which lasts
// until Close, and its deployment key if the token has one. It fails if the owner's share is not in the set.
func (r *Request) Handover(next *share.Set) (*keys.Root, *keys.Deployment, error) {
	key, err := next.Root(r.User, r.handover.Share)
	if err != nil {
		return nil, nil, err
	}
	defer key.Wipe()
	if r.handover.DeploymentKey == nil {
		return r.hold(key), nil, nil
	}
	return r.hold(key), keys.NewDeployment(next.Generation, r.handover.DeploymentKey), nil
}

// Ticket returns the ticket for an unlocked first token, and nil for any other.
func (r *Request) Ticket() []byte {
	if r.share == nil || r.roots == nil {
		return nil
	}
	b := make([]byte, 0, ticketSize)
	b = append(append(append(append(b, r.rootKey[:]...), r.sessionKey[:]...), r.Session[:]...), r.terms[:]...)
	b = pack.Bytes(b, []byte(r.User))[:ticketSize]
	defer clear(b)
	return r.epoch.ticketKey.Seal(nil, ticketPurpose, b, nil)
}

// SealAnswer encrypts the answer, so that only this request's client can read it.
func (r *Request) SealAnswer(a *token.Answer) []byte {
	return token.SealAnswer(&r.sessionKey, r.Counter, a)
}

// SealTicketEnded returns the answer that goes with token.ErrTicketEnded.
func (r *Request) SealTicketEnded() []byte { return token.TicketEnded(&r.sessionKey, r.Counter) }

// Inherited reports whether the token is under the keys of an earlier Gate. Whoever stole those can read
// its answer, which must so be [Request.SealTicketEnded] and nothing else.
func (r *Request) Inherited() bool { return r.inherited }

// Close wipes the request's keys and shares, and closes each Root that it gave.
func (r *Request) Close() {
	r.rootKey.Wipe()
	r.sessionKey.Wipe()
	clear(r.share)
	r.handover.Wipe()
	for _, root := range r.roots {
		root.Close()
	}
}
