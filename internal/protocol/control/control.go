// Package control defines the exchanges with an enclave that are not queries. They are JSON, and the
// host may read them: whatever is secret or names a user is sealed.
//
//	greet      anyone learns the key for tokens, signed by an enclave that the owner has certified
//	attest     the owner gets a report that binds the enclave's keys
//	provision  the owner certifies those keys and sends the deployment key, and gets a receipt
//	probe      the host learns whether a greeting would succeed, before it competes to be the active one
package control

import (
	"context"
	"crypto/rand"
	"encoding/json"

	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/proof"
	"example.com/qshield/internal/protocol/secret"
	"example.com/qshield/mongoquery/errcode"
)

// MaxRequest bounds a request, in bytes.
const MaxRequest = 1 << 20

// Protocol is the version of the tokens that this build sends and reads.
const Protocol = 2

// A Challenge makes an answer fresh.
type Challenge [32]byte

// NewChallenge returns a random challenge.
func NewChallenge() *Challenge {
	var c Challenge
	rand.Read(c[:])
	return &c
}

// A Request has one field set.
type Request struct {
	Greet     *Challenge `json:",omitempty"`
	Attest    *Challenge `json:",omitempty"`
	Provision []byte     `json:",omitempty"` // the owner's public key and a signed Provision, sealed
	Probe     bool       `json:",omitempty"`
}

// A Response has a Problem, or the fields that answer its request.
type Response struct {
	Problem Problem `json:",omitempty"`

	Certificate []byte    `json:",omitempty"`
	Greeting    []byte    `json:",omitempty"` // signed
	Evidence    *Evidence `json:",omitempty"`
	Receipt     []byte    `json:",omitempty"` // the Provision's challenge, signed
}

// A Greeting offers the key for opening a session.
type Greeting struct {
	Challenge Challenge
	Protocol  int
	TokenKey  []byte
	// Retired is what the charter says of other builds.
	Retired []proof.Retirement `json:",omitempty"`
}

// Purpose implements signed.Message.
func (Greeting) Purpose() string { return "qshield greeting v1" }

// Evidence is a report and the keys that it should bind.
type Evidence struct {
	Platform                  string
	Report                    []byte
	SigningKey, EncryptionKey []byte
	// Generation is that of the backend's head, or nil if the backend is empty. It is the host's word:
	// an enclave signs under a certificate only for a head that opens under the key which came with it.
	Generation *[16]byte
}

// A Provision hands a deployment to an enclave.
type Provision struct {
	Challenge     Challenge
	Certificate   []byte
	DeploymentKey secret.Key
	// Charter, signed, starts a new deployment in an empty backend.
	Charter []byte
}

// Purpose implements signed.Message, and is also the purpose of sealing.
func (Provision) Purpose() string { return "qshield provision v1" }

// ReceiptPurpose is the purpose of a receipt's signature.
const ReceiptPurpose = "qshield provision receipt v1"

// A Problem is why an enclave cannot serve. It is not authenticated, so it never changes what is
// believed: at most it prompts the owner to provision again.
type Problem string

// The problems.
const (
	Unprovisioned Problem = "unprovisioned"
	OtherOwner    Problem = "other owner"
	NoData        Problem = "no data"
	Damaged       Problem = "damaged"
	Unavailable   Problem = "unavailable"
	Malformed     Problem = "malformed"
)

// Error implements error, so that callers can tell problems apart.
func (p Problem) Error() string { return p.Unwrap().Error() }

// Unwrap returns the problem as a user is told it.
func (p Problem) Unwrap() error {
	switch p {
	case Unprovisioned:
		return fault.Retry(`the enclave is not provisioned; the owner has to run "qshield provision"`)
	case OtherOwner:
		return errcode.New(errcode.Unauthorized, "the enclave belongs to another owner")
	case NoData:
		return fault.Integrity("the backend holds no head for this deployment; check that it is the right backend, or restore a backup")
	case Damaged:
		return fault.Integrity("the backend's head, or a page that it names, is altered or belongs to another deployment. " +
			`If a full rotation was interrupted, or a backup from before one was restored, the owner runs "qshield provision"`)
	case Unavailable:
		return fault.Retry("the enclave cannot reach its backend")
	default:
		return fault.Integrity("the enclave did not understand a message")
	}
}

// Exchange sends a request through a host.
func Exchange(ctx context.Context, host link.Host, request Request) (Response, error) {
	encoded, err := json.Marshal(request)
	if err != nil {
		return Response{}, err
	}
	answer, err := host.Control(ctx, encoded)
	if err != nil {
		return Response{}, fault.OfLink(ctx, err)
	}
	var response Response
	if json.Unmarshal(answer, &response) != nil {
		return Response{}, fault.Integrity("the enclave's answer is malformed")
	}
	if response.Problem != "" {
		return Response{}, response.Problem
	}
	return response, nil
}
