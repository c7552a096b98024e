// Package token defines a request to the enclave, and the answer to it.
//
// A session's first token carries the user's share, sealed to the enclave's key for tokens. Later
// ones carry the ticket that the first answer brought. Either way the order follows, sealed under the
// session's key and bound to what precedes it:
//
//	version (1) | kind (1) | length | opening or ticket | [order]
//	opening  session key (32) | user | share | padding
//	order    counter | endurance | clock | count | head seen... | next share | next deployment key | plan hash (32) | command
//
// An answer is one byte of 0 if the token did not open, and otherwise, bound to the order's counter:
//
//	1 | [0, if the ticket has ended]
//	1 | [1 | ticket | newest head | head | policy version | cursor | batch | last | uncommitted | count | node called... |
//	     parts | path | signature | result]
//
// Numbers and byte strings are in the encoding of package pack.
package token

import (
	"bytes"
	"encoding/binary"
	"errors"
	"strings"

	"example.com/qshield/internal/protocol/head"
	"example.com/qshield/internal/protocol/pack"
	"example.com/qshield/internal/protocol/secret"
	"example.com/qshield/internal/protocol/share"
	"example.com/qshield/mongoquery/value"
)

const (
	// version is that of the protocol. No token is stored, so an enclave reads its own version alone.
	version        = 2
	openingPurpose = "qshield opening v1"
	orderPurpose   = "qshield order v1"
	// openingSize hides the length of the user's name.
	openingSize = 512

	// MaxUser is the length of the longest name, in bytes.
	MaxUser = 128
	// maxSeen bounds the heads that one token asks about. An honest cloud gives a client one or two.
	maxSeen = 256
)

// ErrInvalid reports a token or an answer that is malformed, altered, or under another key.
var ErrInvalid = errors.New("not a valid token or answer")

// A Kind says what a token's pass is.
type Kind byte

// The kinds of pass.
const (
	WithShare Kind = iota + 1
	WithTicket
)

// An Opening starts a session.
type Opening struct {
	SessionKey secret.Key
	User       string
	Share      share.User
}

// Seal returns the pass of a session's first token.
func (o *Opening) Seal(tokenKey []byte) ([]byte, error) {
	b := append(make([]byte, 0, openingSize), o.SessionKey[:]...)
	b = pack.Bytes(pack.Bytes(b, []byte(o.User)), o.Share)
	b = b[:max(len(b), openingSize)]
	defer clear(b)
	return secret.SealTo(tokenKey, openingPurpose, b)
}

// OpenOpening reads what [Opening.Seal] wrote. The caller wipes the result.
func OpenOpening(recipient secret.Recipient, pass []byte) (*Opening, error) {
	b, err := recipient.Open(openingPurpose, pass)
	if err != nil {
		return nil, ErrInvalid
	}
	var o Opening
	r := pack.NewReader(b)
	r.Fill(o.SessionKey[:])
	clear(b[:min(len(b), len(o.SessionKey))])
	o.User, o.Share = string(r.Bytes()), r.Bytes()
	r.Rest()
	if r.End() != nil || len(o.User) > MaxUser {
		o.Wipe()
		return nil, ErrInvalid
	}
	return &o, nil
}

// Wipe zeroes the secrets.
func (o *Opening) Wipe() {
	o.SessionKey.Wipe()
	clear(o.Share)
}

// SessionID names the session that has a key.
func SessionID(sessionKey *secret.Key) [16]byte {
	return [16]byte(sessionKey.Derive("qshield session id v1", nil)[:])
}

// An Order is what a token asks for.
type Order struct {
	// Counter is used once in a session.
	Counter uint64
	// Endurance is the paper's ω: how many operator calls the token pays for.
	Endurance uint64
	// Clock is the client's time, in milliseconds since 1970.
	Clock int64
	// Seen is the heads that the data must descend from.
	Seen    []head.Stamp
	Plan    [32]byte
	Origin  Origin
	Command value.Doc
}

// An Origin is the connection to a proxy on which a command came. It is zero for other clients.
type Origin struct {
	Connection int64
	Client     string
}

// originSize is the room for a client's address, whose length the size of a token does not show.
const originSize = 48

// A Handover is the secrets that go with the owner's next charter. They travel beside the command, which
// the whole enclave sees. For any other request it is empty.
type Handover struct {
	Share share.User
	// DeploymentKey is set if the charter is of a new generation.
	DeploymentKey *secret.Key
}

// Wipe zeroes the secrets.
func (h Handover) Wipe() {
	clear(h.Share)
	if h.DeploymentKey != nil {
		h.DeploymentKey.Wipe()
	}
}

// Seal returns a token.
func Seal(kind Kind, pass []byte, sessionKey *secret.Key, o *Order, h Handover) []byte {
	header := pack.Bytes(append(make([]byte, 0, len(pass)+len(o.Command)+48*len(o.Seen)+len(h.Share)+320), version, byte(kind)), pass)
	// The order is put where its ciphertext goes, so a large command is copied once.
	start := len(header) + secret.SaltSize
	b := pack.Number(header[start:start], o.Counter)
	b = pack.Number(pack.Number(pack.Number(b, o.Endurance), uint64(o.Clock)), uint64(len(o.Seen)))
	for _, stamp := range o.Seen {
		b = stamp.Append(b)
	}
	var deploymentKey []byte
	if h.DeploymentKey != nil {
		deploymentKey = h.DeploymentKey[:]
	}
	b = pack.Bytes(pack.Bytes(b, h.Share), deploymentKey)
	var client [originSize]byte
	copy(client[:], o.Origin.Client)
	b = append(binary.BigEndian.AppendUint64(b, uint64(o.Origin.Connection)), client[:]...)
	b = append(append(b, o.Plan[:]...), o.Command...)
	return sessionKey.Seal(header, orderPurpose, b, header)
}

// A Token is a parsed token whose order is still sealed.
type Token struct {
	Kind          Kind
	Pass          []byte
	header, order []byte
}

// Parse splits a token.
func Parse(b []byte) (Token, error) {
	if len(b) < 2 || b[0] != version {
		return Token{}, ErrInvalid
	}
	r := pack.NewReader(b[2:])
	t := Token{Kind: Kind(b[1]), Pass: r.Bytes(), order: r.Rest()}
	t.header = b[:len(b)-len(t.order)]
	if r.End() != nil || t.Kind != WithShare && t.Kind != WithTicket {
		return Token{}, ErrInvalid
	}
	return t, nil
}

// Open returns the order. Its command is whatever the user sent, and has yet to be validated. The caller
// wipes the handover.
func (t Token) Open(sessionKey *secret.Key) (Order, Handover, error) {
	b, err := sessionKey.Open(orderPurpose, t.order, t.header)
	if err != nil {
		return Order{}, Handover{}, ErrInvalid
	}
	r := pack.NewReader(b)
	o := Order{Counter: r.Number(), Endurance: r.Number(), Clock: int64(r.Number())}
	seen := r.Number()
	for range min(seen, maxSeen) {
		o.Seen = append(o.Seen, head.ReadStamp(&r))
	}
	h := Handover{Share: r.Bytes()}
	if key := r.Bytes(); len(key) == len(secret.Key{}) {
		h.DeploymentKey = (*secret.Key)(key)
	}
	var origin [8 + originSize]byte
	r.Fill(origin[:])
	o.Origin = Origin{int64(binary.BigEndian.Uint64(origin[:])), strings.ToValidUTF8(string(bytes.TrimRight(origin[8:], "\x00")), "?")}
	r.Fill(o.Plan[:])
	o.Command = r.Rest()
	if r.End() != nil || seen > maxSeen {
		h.Wipe()
		return Order{}, Handover{}, ErrInvalid
	}
	return o, h, nil
}
