package hostile

import (
	"testing"

	"example.com/qshield/internal/protocol/client"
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
