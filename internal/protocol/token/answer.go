package token

import (
	"errors"

	"example.com/qshield/internal/protocol/head"
	"example.com/qshield/internal/protocol/pack"
	"example.com/qshield/internal/protocol/proof"
	"example.com/qshield/internal/protocol/secret"
	"example.com/qshield/mongoquery/value"
)

const answerPurpose = "qshield answer v1"

// Upkeep is a command that lends the enclave the root key, to move the newest edits to pages. It changes no
// data, so any user may send it.
const Upkeep = "qshieldUpkeep"

var (
	// ErrRefused means that the token did not open, or was used before. Anyone could say so, so it
	// leaves open whether the order was carried out.
	ErrRefused = errors.New("the enclave refused the token")
	// ErrTicketEnded comes from the enclave, which did not carry the order out and never will.
	ErrTicketEnded = errors.New("the session's ticket has ended")
)

// An Answer is a result with the parts of its proof that the client cannot know. The client rebuilds
// the rest from what it asked, so a proof that verifies is a proof of that.
type Answer struct {
	// Ticket is set in the answer to a session's first token.
	Ticket []byte
	// Newest is the enclave's newest head as it answers, which descends from every head that the order had
	// seen. It is zero if the enclave refused the order because its data does not.
	Newest head.Stamp
	// Upkeep asks the client to send the command [Upkeep].
	Upkeep bool
	proof.Outcome
	// Called lists the plan's nodes in the order of their calls.
	Called []int
	proof.Seal
	Result value.Doc
}

// Refusal returns the answer to a token that did not open.
func Refusal() []byte { return []byte{0} }

// TicketEnded returns the answer that asks for a new session.
func TicketEnded(sessionKey *secret.Key, counter uint64) []byte {
	return sessionKey.Seal([]byte{1}, answerPurpose, []byte{0}, pack.Number(nil, counter))
}

// SealAnswer returns the answer to the order that had the counter.
func SealAnswer(sessionKey *secret.Key, counter uint64, a *Answer) []byte {
	// The answer is written where its ciphertext goes, and encrypted in place.
	const start = 1 + secret.SaltSize
	b := append(make([]byte, start, 320+len(a.Ticket)+len(a.Parts)+len(a.Path)+10*len(a.Called)+len(a.Result)), 1)
	b = a.Head.Append(a.Newest.Append(pack.Bytes(b, a.Ticket)))
	for _, n := range [...]uint64{a.Policy, uint64(a.Cursor), a.Batch, bit(a.Last), bit(a.Uncommitted), bit(a.Upkeep), uint64(len(a.Called))} {
		b = pack.Number(b, n)
	}
	for _, node := range a.Called {
		b = pack.Number(b, uint64(node))
	}
	b = append(pack.Bytes(pack.Bytes(pack.Bytes(b, a.Parts), a.Path), a.Signature), a.Result...)
	b[0] = 1
	return sessionKey.Seal(b[:1], answerPurpose, b[start:], pack.Number(nil, counter))
}

func bit(set bool) uint64 {
	if set {
		return 1
	}
	return 0
}

// OpenAnswer reads the answer to the order that had the counter.
func OpenAnswer(sessionKey *secret.Key, counter uint64, sealed []byte) (*Answer, error) {
	if len(sealed) == 1 && sealed[0] == 0 {
		return nil, ErrRefused
	}
	if len(sealed) == 0 || sealed[0] != 1 {
		return nil, ErrInvalid
	}
	b, err := sessionKey.Open(answerPurpose, sealed[1:], pack.Number(nil, counter))
	if err != nil || len(b) == 0 {
		return nil, ErrInvalid
	}
	if b[0] == 0 {
		return nil, ErrTicketEnded
	}
	r := pack.NewReader(b[1:])
	a := &Answer{Ticket: r.Bytes(), Newest: head.ReadStamp(&r)}
	a.Outcome = proof.Outcome{
		Head: head.ReadStamp(&r), Policy: r.Number(), Cursor: int64(r.Number()), Batch: r.Number(),
		Last: r.Number() == 1, Uncommitted: r.Number() == 1,
	}
	a.Upkeep = r.Number() == 1
	for count := r.Number(); count > 0 && r.More(); count-- {
		a.Called = append(a.Called, int(r.Number()))
	}
	if parts := r.Bytes(); len(parts) > 0 {
		a.Parts = parts
	}
	a.Path, a.Signature, a.Result = r.Bytes(), r.Bytes(), r.Rest()
	if r.End() != nil {
		return nil, ErrInvalid
	}
	return a, nil
}
