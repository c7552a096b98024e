package hostile

import (
	"bytes"
	"os"
	"testing"

	"example.com/qshield/enclave/enclavetest"
	"example.com/qshield/internal/protocol/client"
	"example.com/qshield/internal/protocol/credential"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/token"
	"example.com/qshield/mongoquery/errcode"
)

// A route is a host that chooses the enclave which answers.
type route struct{ link.Host }

func TestRetiredBuildGetsNoToken(t *testing.T) {
	s := newScene(t)
	retired, oldFolder := s.approval.Measurement, credential.Folder(t.TempDir())
	s.must(os.CopyFS(string(oldFolder), os.DirFS(string(s.credentials))))
	_, err := s.owner.RetireBuild(t.Context(), retired)
	s.says(err, "is serving")

	// The next build takes over a copy, and the old one stays up.
	next := enclavetest.Start([32]byte{2}, s.backup())
	defer next.Close()
	upgraded, approval := s.owner.At(next), s.approval
	approval.Measurement = append([]byte{2}, make([]byte, 31)...)
	s.must(upgraded.Provision(t.Context(), approval))
	host := &route{next}
	told := (&scene{cloud: s.cloud, credentials: oldFolder}).login(host, &client.Memory{}, "ana")
	s.ok(told, total)
	following := s.login(s.cloud, &client.Memory{}, "ana")
	s.ok(following, total)

	_, err = upgraded.RetireBuild(t.Context(), retired)
	s.must(err)
	s.ok(told, total)
	host.Host = s.cloud
	s.lie(lies{query: func(sealed []byte, schedule []link.Call, honest ask) []byte {
		answer := honest(sealed, schedule)
		if !bytes.Equal(answer, token.Refusal()) {
			t.Error("the retired build was sent a token that it can open")
		}
		return answer
	}})
	// One proxy has heard from the next build, one has been given the new file, and one starts with it.
	for _, session := range []*client.Session{told, following, s.login(host, &client.Memory{}, "ana")} {
		_, err := s.try(session, total)
		s.expect(err, errcode.ChecksumMismatch)
		s.says(err, "retired")
	}
	s.says(s.owner.Provision(t.Context(), s.approval), "retired")
}
