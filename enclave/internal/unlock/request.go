package unlock

import (
	"crypto/sha256"
	"crypto/subtle"
	"slices"

	"example.com/qshield/internal/protocol/charter"
	"example.com/qshield/internal/protocol/pack"
	"example.com/qshield/internal/protocol/secret"
	"example.com/qshield/internal/protocol/share"
	"example.com/qshield/internal/protocol/token"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/policy"
)

// A ticket is sealed under its epoch's key, and padded to hide the length of the name:
//
//	root key (32) | session key (32) | session id (16) | terms (32) | user | padding
const (
	ticketPurpose = "qshield ticket v1"
	ticketSize    = 112 + 2 + policy.MaxNameLength
)

// A Request is an opened token. Its User is only a claim until Unlock has succeeded.
type Request struct {
	token.Order
	User       string
	Session    [16]byte
	SessionKey secret.Key

	epoch *epoch
	share share.User // from a session's first token
	root  secret.Key // from a ticket, or from Unlock
	terms [32]byte   // the shares that gave root, and the signer that the session expects
}

func (r *Request) openPass(t token.Token) bool {
	if t.Kind == token.WithShare {
		opening, err := token.OpenOpening(r.epoch.recipient, t.Pass)
		if err != nil {
			return false
		}
		defer opening.Wipe()
		r.User, r.SessionKey, r.share = opening.User, opening.SessionKey, append(share.User{}, opening.Share...)
		r.Session = token.SessionID(&r.SessionKey)
		return len(r.User) <= policy.MaxNameLength
	}
	b, err := r.epoch.ticketKey.Open(ticketPurpose, t.Pass, nil)
	if err != nil {
		return false
	}
	defer clear(b)
	fields := pack.NewReader(b)
	for _, field := range [...][]byte{r.root[:], r.SessionKey[:], r.Session[:], r.terms[:]} {
		fields.Fill(field)
	}
	r.User = string(fields.Bytes())
	return true
}

// Unlock returns the root key, which lasts until Wipe, if the user holds a share under the charter.
// A ticket from before the user's share, the root key or the key that signs proofs changed gives
// token.ErrTicketEnded.
func (r *Request) Unlock(c *charter.Charter, signer []byte) (*secret.Key, error) {
	holder, known := c.Holders[r.User]
	terms := sha256.Sum256(slices.Concat(signer, c.RootCheck, []byte(holder.Part)))
	if r.share == nil {
		if !known || terms != r.terms {
			return nil, token.ErrTicketEnded
		}
		return &r.root, nil
	}
	if root, err := Root(c, r.User, r.share); err == nil {
		r.root, r.terms = *root, terms
		root.Wipe()
		return &r.root, nil
	}
	return nil, errcode.New(errcode.Unauthorized, "the share of user %q is not valid: it was revoked or replaced", r.User)
}

// Root joins a user's share to the enclave's, and checks the result.
func Root(c *charter.Charter, user string, s share.User) (*secret.Key, error) {
	root, err := share.Combine(c.Share, c.Holders[user].Part, s)
	if err == nil && subtle.ConstantTimeCompare(charter.RootCheck(root), c.RootCheck) != 1 {
		err = share.ErrInvalid
	}
	return root, err
}

// Ticket returns the ticket for an unlocked first token, and nil for a later one.
func (r *Request) Ticket() []byte {
	if r.share == nil {
		return nil
	}
	b := make([]byte, 0, ticketSize)
	b = append(append(append(append(b, r.root[:]...), r.SessionKey[:]...), r.Session[:]...), r.terms[:]...)
	b = pack.Bytes(b, []byte(r.User))[:ticketSize]
	defer clear(b)
	return r.epoch.ticketKey.Seal(nil, ticketPurpose, b, nil)
}

// Wipe zeroes the request's keys and share.
func (r *Request) Wipe() {
	r.root.Wipe()
	r.SessionKey.Wipe()
	clear(r.share)
}
