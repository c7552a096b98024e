// Package workerkeys holds the keys with which a broker and its workers talk through a network that
// neither trusts, and defines their three messages:
//
//	offer   tag (32) | report | worker's key (32) | a one-time HPKE key, signed by the worker's key
//	task    tag (32) | sealed to the one-time key: answer key (32) | largest result | plan | input | leaves
//	answer  sealed under the answer key: the result, or nothing if the worker declines
//
// Numbers, the report, the plan and the input are encoded by package pack. The report binds the
// worker's key to the broker's [Challenge].
//
// A tag is an HMAC of the rest of its message under the [Secret], so an offer comes from a worker
// that has the secret, and a task from a broker that has it. The one-time key and the
// answer key serve one task: a task opens once, in the worker that made the offer, and an answer
// opens only as the answer to its own task. So a replayed message gains nothing.
package workerkeys

import (
	"crypto/hmac"
	"crypto/sha256"
	"errors"
	"slices"

	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/secret"
)

const (
	offerPurpose  = "qshield offer v1"
	taskPurpose   = "qshield task v1"
	answerPurpose = "qshield task answer v1"
)

// ErrSecret means that a message was altered, or made without the secret.
var ErrSecret = errors.New("it does not prove the worker secret")

// A Secret is shared by a deployment's brokers and workers. Anyone can write a simulated platform's
// report, so there the secret is all that tells a worker from a stranger. It is 256 random bits,
// which the tags on the network do not help to guess.
type Secret struct{ key secret.Key }

// ParseSecret reads a secret that passes [link.ParseWorkerSecret].
func ParseSecret(text string) (*Secret, error) {
	key, err := link.ParseWorkerSecret(text)
	if err != nil {
		return nil, err
	}
	return &Secret{key}, nil
}

// NewSecret returns a secret that nobody else has.
func NewSecret() *Secret { return &Secret{*secret.NewKey()} }

func (s *Secret) tag(purpose string, message []byte) []byte {
	digest := sha256.Sum256(message)
	return s.key.Derive(purpose, digest[:])[:]
}

func (s *Secret) addTag(purpose string, message []byte) []byte {
	return slices.Concat(s.tag(purpose, message), message)
}

// checkTag returns the message that follows a correct tag.
func (s *Secret) checkTag(purpose string, tagged []byte) ([]byte, error) {
	if len(tagged) < sha256.Size || !hmac.Equal(tagged[:sha256.Size], s.tag(purpose, tagged[sha256.Size:])) {
		return nil, ErrSecret
	}
	return tagged[sha256.Size:], nil
}
