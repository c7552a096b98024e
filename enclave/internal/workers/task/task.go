// Package task defines what a broker and a worker tell each other through a host that neither trusts.
//
//	offer   report | worker's key (32) | a one-time HPKE key, signed by the worker's key
//	task    sealed to the one-time key: answer key (32) | largest result | plan | input | leaves
//	answer  sealed under the answer key: the result, or nothing if the worker declines
//
// Numbers, the report, the plan and the input are encoded by package pack. The report binds the worker's key.
// Both other keys serve one task, so a task opens once, in the attested worker, and an answer
// opens only as the answer to its own task.
package task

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
	taskPurpose   = "qshield task v1"
	answerPurpose = "qshield task answer v1"
)

// Binding returns the data of a worker's report. It needs no challenge: the key dies with the
// worker, and an old offer leads only to a task that nobody can open. A broker's report never
// has this data, since it binds an encryption key too.
func Binding(worker ed25519.PublicKey) []byte { return attest.Binding([32]byte{}, worker, nil) }

// An Offer is a worker's readiness for one task. Its report is for the reader to check.
type Offer struct {
	Report []byte
	Worker ed25519.PublicKey
	key    []byte
}

// NewOffer returns an encoded offer, and the key that opens its task.
func NewOffer(worker ed25519.PrivateKey, report []byte) ([]byte, *secret.Recipient) {
	seed := secret.NewKey()
	defer seed.Wipe()
	once := seed.Recipient(taskPurpose)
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

// A Task is one worker's share of a scan.
type Task struct {
	AnswerKey secret.Key
	MaxResult int
	// Plan says what to do with the Leaves, which come with their keys. Input is this task's alone.
	Plan, Input, Leaves []byte

	opened []byte
}

// Seal returns the task for the worker that made the offer.
func (t *Task) Seal(to Offer) ([]byte, error) {
	b := append(make([]byte, 0, 64+len(t.Plan)+len(t.Input)+len(t.Leaves)), t.AnswerKey[:]...)
	b = append(pack.Bytes(pack.Bytes(pack.Number(b, uint64(t.MaxResult)), t.Plan), t.Input), t.Leaves...)
	defer clear(b)
	return secret.SealTo(to.key, taskPurpose, b)
}

// Open reads what [Task.Seal] wrote.
func Open(once *secret.Recipient, sealed []byte) (*Task, error) {
	b, err := once.Open(taskPurpose, sealed)
	if err != nil {
		return nil, err
	}
	t, r := &Task{opened: b}, pack.NewReader(b)
	r.Fill(t.AnswerKey[:])
	t.MaxResult, t.Plan, t.Input, t.Leaves = int(r.Number()), r.Bytes(), r.Bytes(), r.Rest()
	return t, r.End()
}

// Wipe ends the use of the task's keys.
func (t *Task) Wipe() {
	t.AnswerKey.Wipe()
	clear(t.Leaves)
	clear(t.opened)
}

// SealAnswer returns the answer to the task.
func (t *Task) SealAnswer(result []byte) []byte {
	return t.AnswerKey.Seal(nil, answerPurpose, result, nil)
}

// OpenAnswer returns the result in an answer to this task, and refuses anything else.
func (t *Task) OpenAnswer(sealed []byte) ([]byte, error) {
	return t.AnswerKey.Open(answerPurpose, sealed, nil)
}
