package owner

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"example.com/qshield/internal/protocol/attest"
	"example.com/qshield/internal/protocol/charter"
	"example.com/qshield/internal/protocol/control"
	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/protocol/proof"
	"example.com/qshield/internal/protocol/secret"
	"example.com/qshield/internal/protocol/signed"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/policy"
)

// provisionTries bounds how often the owner asks for a receipt.
const provisionTries = 3

// An Approval is the enclave that the owner will trust.
type Approval struct {
	attest.Expectation
	// Verify checks a hardware report's signatures, and returns its claims.
	Verify func(ctx context.Context, report []byte) (attest.Claims, error) `json:"-"`
}

func (a Approval) claims(ctx context.Context, evidence *control.Evidence) (attest.Claims, error) {
	switch {
	case evidence.Platform == attest.Simulated:
		return attest.ReadSimulated(evidence.Report)
	case evidence.Platform != a.Platform:
		return attest.Claims{Platform: evidence.Platform}, nil // for Check to refuse
	case a.Verify == nil:
		return attest.Claims{}, fmt.Errorf("nothing here can verify a report from the platform %q", a.Platform)
	default:
		return a.Verify(ctx, evidence.Report)
	}
}

// Provision attests the host's enclave and hands it the deployment, and returns once it has a signed
// receipt. If the backend is empty and the owner has never seen a head, it starts a deployment.
func (o *Owner) Provision(ctx context.Context, approval Approval) error {
	_, err := o.certify(ctx, approval)
	return err
}

// certify is Provision, and returns the certificate that the enclave got.
func (o *Owner) certify(ctx context.Context, approval Approval) (certificate *proof.Certificate, err error) {
	for try := range provisionTries {
		select {
		case <-time.After(time.Duration(try) * 500 * time.Millisecond):
		case <-ctx.Done():
			return nil, ctx.Err()
		}
		if certificate, err = o.provision(ctx, approval); errcode.Of(err) != errcode.HostUnreachable {
			break
		}
	}
	o.closeSession()
	return certificate, err
}

func (o *Owner) provision(ctx context.Context, approval Approval) (*proof.Certificate, error) {
	challenge := control.NewChallenge()
	response, err := control.Exchange(ctx, o.host, control.Request{Attest: challenge})
	if err != nil {
		return nil, err
	}
	evidence := response.Evidence
	if evidence == nil {
		return nil, fault.Integrity("the enclave sent no report")
	}
	claims, err := approval.claims(ctx, evidence)
	if err != nil {
		return nil, fmt.Errorf("attestation failed: %w", err)
	}
	if err := approval.Check(claims, attest.Binding(*challenge, evidence.SigningKey, evidence.EncryptionKey)); err != nil {
		return nil, err
	}
	if _, err := o.pinned(); err != nil {
		return nil, err
	}
	if o.memory.Retired(claims.Measurement) {
		return nil, fmt.Errorf("build %x of the enclave has been retired; have the host run another", claims.Measurement)
	}

	p := control.Provision{Challenge: *challenge}
	generation := evidence.Generation
	if generation == nil {
		if o.memory.Newest().Commit != 0 {
			return nil, control.NoData
		}
		first := &charter.Charter{Policy: policy.Policy{Version: 1}}
		o.keys.newGeneration(first)
		if p.Charter, err = signed.JSON(o.keys.signing, first); err != nil {
			return nil, err
		}
		generation = &first.Generation
	}
	certificate := proof.Certificate{Deployment: *generation, Key: evidence.SigningKey, Platform: claims.Platform, Measurement: claims.Measurement}
	p.Certificate, p.DeploymentKey = certificate.Sign(o.keys.signing), *o.keys.DeploymentKey(*generation)
	if err := o.send(ctx, evidence, p); err != nil || p.Charter == nil {
		return &certificate, err
	}
	// The owner has deleted the memory of heads, and starts afresh.
	return &certificate, o.Pin.update(o.keys, func(content *pinned) (bool, error) {
		*content = pinned{Retired: content.Retired}
		return true, nil
	})
}

func (o *Owner) send(ctx context.Context, evidence *control.Evidence, p control.Provision) error {
	message, err := signed.JSON(o.keys.signing, p)
	if err != nil {
		return err
	}
	sealed, err := secret.SealTo(evidence.EncryptionKey, p.Purpose(), slices.Concat(o.keys.Public(), message))
	if err != nil {
		return errors.Join(fault.Integrity("the enclave's encryption key is malformed"), err)
	}
	response, err := control.Exchange(ctx, o.host, control.Request{Provision: sealed})
	if err != nil {
		return err
	}
	if received, err := signed.Open(evidence.SigningKey, control.ReceiptPurpose, response.Receipt); err != nil || !bytes.Equal(received, p.Challenge[:]) {
		return fault.Integrity("the enclave's receipt is forged")
	}
	return nil
}
