package hostile

import (
	"context"
	"encoding/json"
	"testing"

	"example.com/qshield/internal/owner"
	"example.com/qshield/internal/protocol/client"
	"example.com/qshield/internal/protocol/control"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/mongoquery/errcode"
)

// The enclave greets a client under one identity, and signs its first answer under the next.
func TestProvisioningDuringAHandshakeIsNoAlarm(t *testing.T) {
	s := newScene(t)
	s.ana = client.Open(s.cloud, s.memory, s.identity("ana"))
	s.lie(lies{control: func(message []byte, honest func([]byte) []byte) []byte {
		greeting := honest(message)
		s.lie(lies{})
		s.must(s.owner.Provision(t.Context(), s.approval))
		return greeting
	}})
	s.right()
}

// A twoFaced host has one enclave attested, and passes greetings and tokens to another.
type twoFaced struct {
	link.Host
	attested link.Host
}

func (h twoFaced) Control(ctx context.Context, message []byte) ([]byte, error) {
	var request control.Request
	if json.Unmarshal(message, &request) == nil && request.Greet == nil {
		return h.attested.Control(ctx, message)
	}
	return h.Host.Control(ctx, message)
}

func TestFullRotationSendsNothingToAStolenIdentity(t *testing.T) {
	s := newScene(t)
	stolen := newCloud(t)
	stolen.restore(s.backup())
	stolen.lie(lies{query: func(token []byte, schedule []link.Call, honest ask) []byte {
		t.Error("the stolen identity got a token")
		return honest(token, schedule)
	}})
	_, err := s.owner.At(twoFaced{stolen, s.cloud}).RotateAll(t.Context(), s.approval)
	s.expect(err, errcode.ChecksumMismatch)

	_, err = s.owner.RotateAll(t.Context(), s.approval)
	s.must(err)
	// A stolen identity can sign for any head, so the owner's memory of heads is no defence.
	later := owner.New(s.keys, stolen, &client.Memory{}, s.credentials)
	later.Pin = s.owner.Pin
	_, err = later.Charter(t.Context())
	s.says(err, "before a full rotation")

	stolen.lie(lies{})
	s.must(later.AcceptRestore(t.Context()))
	_, err = later.Charter(t.Context())
	s.must(err)
}
