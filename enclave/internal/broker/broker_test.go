package broker_test

import (
	"sync"
	"sync/atomic"
	"testing"

	"example.com/qshield/enclave/enclavetest"
	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/owner"
	"example.com/qshield/internal/protocol/attest"
	"example.com/qshield/internal/protocol/client"
	"example.com/qshield/internal/protocol/credential"
	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/protocol/link/linktest"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/policy"
)

// The owner changes the enclave's identity, policy and root key while users write. A write may be asked to
// try again, but none is lost, and nothing looks like tampering.
func TestOwnerActsBesideRunningRequests(t *testing.T) {
	ctx, folder, memory := t.Context(), credential.Folder(t.TempDir()), &client.Memory{}
	enclave := enclavetest.Start([32]byte{}, linktest.NewStorage())
	defer enclave.Close()
	self := owner.New(owner.NewKeys(), enclave, memory, folder)
	approval := owner.Approval{Expectation: attest.Expectation{Platform: attest.Simulated, Measurement: make([]byte, 32)}}
	testenv.Must(t, self.Provision(ctx, approval))
	testenv.Must(t, self.AddUser(ctx, &policy.User{Name: "ana", Admin: true}, "password"))
	file, err := folder.Load("ana")
	testenv.Must(t, err)
	clientKey, _ := file.ClientKey("password")

	var (
		writers      sync.WaitGroup
		acknowledged atomic.Int64
		done         atomic.Bool
	)
	for range 4 {
		session, err := client.Login(enclave, memory, folder, file, clientKey)
		testenv.Must(t, err)
		writers.Go(func() {
			for last := false; !last; {
				last = done.Load()
				reply, _, err := session.Run(ctx, extjson.Doc(`{"insert": "c", "documents": [{}], "$db": "d"}`))
				if err == nil {
					err = fault.OfReply(reply)
				}
				if err == nil {
					acknowledged.Add(1)
				} else if errcode.Of(err) != errcode.HostUnreachable {
					t.Error(err)
				}
			}
		})
	}
	for _, name := range []string{"bo", "cy", "di"} {
		testenv.Must(t, self.Provision(ctx, approval))
		testenv.Must(t, self.AddUser(ctx, &policy.User{Name: name}, "password"))
		testenv.Must(t, self.RotateRoot(ctx))
	}
	done.Store(true)
	writers.Wait()

	reply, err := self.Run(ctx, extjson.Doc(`{"count": "c", "$db": "d"}`))
	if testenv.Must(t, err); acknowledged.Load() == 0 || reply.Get("n").Int64() != acknowledged.Load() {
		t.Errorf("%d writes were acknowledged, and the count is %s", acknowledged.Load(), reply)
	}
}
