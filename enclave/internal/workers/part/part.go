// Package part defines what a broker and a worker tell each other through a host that neither trusts.
//
//	offer   report | worker's key (32) | a one-time HPKE key, signed by the worker's key
//	order   sealed to the one-time key: answer key (32) | largest result | task | input | leaves
//	answer  sealed under the answer key: the result, or nothing if the worker declines
//
// Numbers, the report, the task and the input are encoded by package pack. The report binds the worker's key.
// Both other keys serve one part, so an order opens once, in the attested worker, and an answer
// opens only as the answer to its own order.
package part

import (
	"crypto/ed25519"
	"errors"

	"example.com/qshield/internal/protocol/attest"
	"example.com/qshield/internal/protocol/pack"
	"example.com/qshield/internal/protocol/secret"
	"example.com/qshield/internal/protocol/signed"
)

const (
	offerPurpose  = "qshield offer v1"
	orderPurpose  = "qshield order v1"
	answerPurpose = "qshield part v1"
)

// Binding returns the data of a worker's report. It needs no challenge: the key dies with the
// worker, and an old offer leads only to an order that nobody can open. A broker's report never
// has this data, since it binds an encryption key too.
func Binding(worker ed25519.PublicKey) []byte { return attest.Binding([32]byte{}, worker, nil) }

// An Offer is a worker's readiness for one order. Its report is for the reader to check.
type Offer struct {
	Report []byte
	Worker ed25519.PublicKey
	key    []byte
}

// NewOffer returns an encoded offer, and the key that opens its order.
func NewOffer(worker ed25519.PrivateKey, report []byte) ([]byte, *secret.Recipient) {
	seed := secret.NewKey()
	defer seed.Wipe()
	once := seed.Recipient(orderPurpose)
	offer := append(pack.Bytes(nil, report), worker[ed25519.SeedSize:]...)
	return append(offer, signed.Sign(worker, offerPurpose, once.Public())...), &once
}

// ReadOffer returns an offer whose one-time key is signed by its worker's key.
func ReadOffer(b []byte) (Offer, error) {
	r := pack.NewReader(b)
	o := Offer{Report: r.Bytes(), Worker: make([]byte, ed25519.PublicKeySize)}
	r.Fill(o.Worker)
	var err error
	o.key, err = signed.Open(o.Worker, offerPurpose, r.Rest())
	return o, errors.Join(err, r.End())
}

// An Order is one part of a scan.
type Order struct {
	AnswerKey secret.Key
	MaxResult int
	// Task says what to do with the Leaves, which come with their keys. Input is this part's alone.
	Task, Input, Leaves []byte

	opened []byte
}

// Seal returns the order for the worker that made the offer.
func (o *Order) Seal(to Offer) ([]byte, error) {
	b := append(make([]byte, 0, 64+len(o.Task)+len(o.Input)+len(o.Leaves)), o.AnswerKey[:]...)
	b = append(pack.Bytes(pack.Bytes(pack.Number(b, uint64(o.MaxResult)), o.Task), o.Input), o.Leaves...)
	defer clear(b)
	return secret.SealTo(to.key, orderPurpose, b)
}

// OpenOrder reads what [Order.Seal] wrote.
func OpenOrder(once *secret.Recipient, sealed []byte) (*Order, error) {
	b, err := once.Open(orderPurpose, sealed)
	if err != nil {
		return nil, err
	}
	o, r := &Order{opened: b}, pack.NewReader(b)
	r.Fill(o.AnswerKey[:])
	o.MaxResult, o.Task, o.Input, o.Leaves = int(r.Number()), r.Bytes(), r.Bytes(), r.Rest()
	return o, r.End()
}

// Wipe ends the use of the order's keys.
func (o *Order) Wipe() {
	o.AnswerKey.Wipe()
	clear(o.Leaves)
	clear(o.opened)
}

// SealAnswer returns the answer to the order.
func (o *Order) SealAnswer(result []byte) []byte {
	return o.AnswerKey.Seal(nil, answerPurpose, result, nil)
}

// OpenAnswer returns the result in an answer to this order, and refuses anything else.
func (o *Order) OpenAnswer(sealed []byte) ([]byte, error) {
	return o.AnswerKey.Open(answerPurpose, sealed, nil)
}
