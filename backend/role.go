package backend

import (
	"context"
	"encoding/json"
	"errors"
	"time"

	"example.com/qshield/backend/internal/succession"
	"example.com/qshield/backend/internal/supervisor"
	"example.com/qshield/internal/protocol/link"
)

// A Status is a host's role among the hosts of its backend. It is the host's own word.
type Status = succession.Status

// The roles.
const (
	Active  = succession.Active
	Standby = succession.Standby
	Idle    = succession.Idle
)

// Control messages are the JSON of package control, which the host does not import since it can
// decrypt. These are the parts that the host reads or writes.
type (
	controlRequest struct{ Greet, Provision json.RawMessage }
	controlProblem struct{ Problem string }
)

const (
	probeRequest = `{"Probe":true}`
	// statusRequest is the one control message that the host answers itself.
	statusRequest = "status"
)

// Status returns the host's role.
func (h *Host) Status() Status { return h.candidate.Status() }

// Ready returns why the host can neither serve nor take over.
func (h *Host) Ready(context.Context) error {
	if problem := h.Status().Problem; problem != "" {
		return errors.New(problem)
	}
	return nil
}

// AwaitTurn is for a host that must not be a standby. It waits out the lease of a host that has
// died, and fails if one is alive.
func (h *Host) AwaitTurn(ctx context.Context) error {
	for deadline := time.Now().Add(succession.Term + time.Second); time.Now().Before(deadline); pause(ctx) {
		if status, err := h.candidate.Admit(ctx); err != nil || status.Role != Standby {
			return err
		}
	}
	return errors.New(`another host is serving this backend; stop it, or run this one as a standby with "qshield host"`)
}

// Control implements link.Host. The owner can attest and provision a host in any role. A greeting
// makes the enclave read the head, so only the active host passes one on.
func (h *Host) Control(ctx context.Context, message []byte) ([]byte, error) {
	if string(message) == statusRequest {
		return json.Marshal(h.Status())
	}
	var request controlRequest
	_ = json.Unmarshal(message, &request) // It is for the enclave to refuse a malformed one.
	if request.Greet != nil {
		status, err := h.admit(ctx)
		if err != nil {
			return nil, err
		}
		if status.Role == Idle {
			return json.Marshal(controlProblem{status.Problem})
		}
	}
	answer, err := enclaveProcess{h.supervisor}.control(ctx, message)
	if request.Provision != nil {
		h.candidate.Reconsider(ctx)
	}
	return answer, err
}

func (h *Host) admit(ctx context.Context) (Status, error) {
	status, err := h.candidate.Admit(ctx)
	if err == nil && status.Role == Standby {
		err = link.ErrStandby
	}
	return status, err
}

// enclaveProcess implements succession.Enclave.
type enclaveProcess struct{ *supervisor.Supervisor }

func (p enclaveProcess) control(ctx context.Context, message []byte) ([]byte, error) {
	enclave, err := p.Enclave(ctx)
	if err != nil {
		return nil, err
	}
	return enclave.Control(ctx, message)
}

func (p enclaveProcess) Probe(ctx context.Context) (string, error) {
	answer, err := p.control(ctx, []byte(probeRequest))
	if err != nil {
		return "", err
	}
	var response controlProblem
	err = json.Unmarshal(answer, &response)
	return response.Problem, err
}
