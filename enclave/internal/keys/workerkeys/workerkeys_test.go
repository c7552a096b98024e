package workerkeys

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"slices"
	"testing"

	"example.com/qshield/internal/testsupport/testenv"
)

func newIdentity(s *Secret) *Identity {
	return NewIdentity(s, func(data []byte) ([]byte, error) { return data, nil })
}

func offerOf(t *testing.T, id *Identity) []byte {
	offer, err := id.Offer(Challenge{})
	testenv.Must(t, err)
	return offer
}

func TestEachChallengeGetsAKeyOfItsOwn(t *testing.T) {
	s := NewSecret()
	id, first := newIdentity(s), NewChallenge()
	keyFor := func(c Challenge) string {
		encoded, err := id.Offer(c)
		testenv.Must(t, err)
		offer, err := s.ReadOffer(encoded)
		testenv.Must(t, err)
		return string(offer.Worker)
	}
	if before, other, after := keyFor(first), keyFor(NewChallenge()), keyFor(first); before == other || before != after {
		t.Errorf("one challenge got %x and %x, and another %x", before, after, other)
	}
	for range 2 * maxBrokers {
		keyFor(NewChallenge())
	}
	if len(id.keys) > maxBrokers {
		t.Errorf("the worker keeps %d keys", len(id.keys))
	}
}

func sealedTask(t *testing.T, s *Secret, id *Identity) (*Task, []byte) {
	offer, err := s.ReadOffer(offerOf(t, id))
	testenv.Must(t, err)
	task := &Task{MaxResult: 7, Plan: []byte("plan"), Input: []byte("input"), Leaves: []byte("leaves")}
	sealed, err := task.Seal(offer)
	testenv.Must(t, err)
	return task, sealed
}

func flipped(b []byte, at int) []byte { return slices.Concat(b[:at], []byte{^b[at]}, b[at+1:]) }

func TestATaskOpensOnceAndHasItsOwnAnswer(t *testing.T) {
	s := NewSecret()
	id := newIdentity(s)
	sent, sealed := sealedTask(t, s, id)
	got, err := id.Open(sealed)
	testenv.Must(t, err)
	if got.MaxResult != 7 || string(slices.Concat(got.Plan, got.Input, got.Leaves)) != "planinputleaves" {
		t.Errorf("the worker read %+v", got)
	}
	answer := got.SealAnswer([]byte("result"))
	if result, err := sent.OpenAnswer(answer); err != nil || string(result) != "result" {
		t.Errorf("the broker read %q, %v", result, err)
	}
	if _, err := id.Open(sealed); err == nil {
		t.Error("a task opened twice")
	}
	next, _ := sealedTask(t, s, id)
	if _, err := id.Open(sealed); err == nil {
		t.Error("a task opened under a later offer")
	}
	if _, err := next.OpenAnswer(answer); err == nil {
		t.Error("an answer passed for another task's")
	}
}

func TestOnlyHoldersOfTheSecretAreHeard(t *testing.T) {
	s, other := NewSecret(), NewSecret()
	id := newIdentity(s)
	if _, err := s.ReadOffer(offerOf(t, newIdentity(other))); !errors.Is(err, ErrSecret) {
		t.Errorf("an offer under another secret: %v", err)
	}
	encoded := offerOf(t, id)
	for at := range encoded {
		if _, err := s.ReadOffer(flipped(encoded, at)); !errors.Is(err, ErrSecret) {
			t.Fatalf("an offer with byte %d changed: %v", at, err)
		}
	}

	// The one-time key is public, so anyone can seal a task to it.
	offer, err := s.ReadOffer(encoded)
	testenv.Must(t, err)
	genuine, err := new(Task).Seal(offer)
	testenv.Must(t, err)
	offer.secret = other
	forged, err := new(Task).Seal(offer)
	testenv.Must(t, err)
	for name, task := range map[string][]byte{
		"another secret": forged, "another task's tag": slices.Concat(genuine[:sha256.Size], forged[sha256.Size:]),
		"an offer as a task": encoded, "nothing": nil,
	} {
		if _, err := id.Open(task); !errors.Is(err, ErrSecret) {
			t.Errorf("%s: %v", name, err)
		}
	}
	if _, err := id.Open(genuine); err != nil {
		t.Errorf("forged tasks used the offer up: %v", err)
	}
	if bytes.Contains(slices.Concat(encoded, genuine), s.key[:]) {
		t.Error("the secret is in a message")
	}
}

// On hardware the host has the secret, and must still not be able to put in a one-time key of its own.
func TestTheSecretDoesNotVouchForAOneTimeKey(t *testing.T) {
	s := NewSecret()
	offer := offerOf(t, newIdentity(s))[sha256.Size:]
	if _, err := s.ReadOffer(s.addTag(offerPurpose, flipped(offer, len(offer)-1))); err == nil {
		t.Error("an offer with another one-time key was read")
	}
}
