package client_test

import (
	"context"
	"errors"
	"slices"
	"testing"

	"example.com/qshield/enclave/enclavetest"
	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/owner"
	"example.com/qshield/internal/protocol/attest"
	"example.com/qshield/internal/protocol/client"
	"example.com/qshield/internal/protocol/credential"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/link/linktest"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/policy"
)

// A host runs every token, and loses the answers to the next few that filter or write.
type host struct {
	enclavetest.Enclave
	backend *linktest.Storage
	lose    int
}

func (h *host) restart(t *testing.T) {
	h.Enclave = enclavetest.Start([32]byte{}, h.backend)
	t.Cleanup(h.Close)
}

func (h *host) Query(ctx context.Context, token []byte, shape []link.Node) ([]byte, error) {
	answer, err := h.Enclave.Query(ctx, token, shape)
	if h.lose > 0 && slices.ContainsFunc(shape, func(n link.Node) bool { return n.Kind != byte(mongoquery.KindSource) }) {
		h.lose--
		return nil, link.ErrEnclaveDown
	}
	return answer, err
}

func logIn(t *testing.T) (*host, func(string) (value.Doc, error)) {
	h, folder := &host{backend: linktest.NewStorage()}, credential.Folder(t.TempDir())
	h.restart(t)
	self := owner.New(owner.NewKeys(), h, &client.Memory{}, folder)
	testenv.Must(t, self.Provision(t.Context(), owner.Approval{Expectation: attest.Expectation{Platform: attest.Simulated, Measurement: make([]byte, 32)}}))
	testenv.Must(t, self.AddUser(t.Context(), &policy.User{Name: "ana", Admin: true}, "password"))
	c, err := folder.Load("ana")
	testenv.Must(t, err)
	clientKey, _ := c.ClientKey("password")
	session, err := client.Login(h, &client.Memory{}, folder, c, clientKey)
	testenv.Must(t, err)
	return h, func(text string) (value.Doc, error) {
		reply, _, err := session.Run(t.Context(), extjson.Doc(text).With("$db", value.String("d")))
		return reply, err
	}
}

func TestOnlyWhatIsSafeIsSentAgain(t *testing.T) {
	const (
		increment = `{"update": "c", "updates": [{"q": {"_id": 0}, "u": {"$inc": {"n": 1}}, "upsert": true}]`
		numbered  = `, "lsid": {"id": {"$uuid": "00000000-0000-4000-8000-000000000001"}}, "txnNumber": {"$numberLong": "1"}}`
	)
	for name, c := range map[string]struct {
		command string
		lose    int
		code    errcode.Code
		labels  []string
		applied int32
	}{
		"a read":                         {command: `{"find": "c", "filter": {"n": 1}}`, lose: 2},
		"a write":                        {command: increment + "}", lose: 1, code: errcode.HostUnreachable, applied: 1},
		"a retryable write":              {command: increment + numbered, lose: 2, applied: 1},
		"a retryable write, lost always": {command: increment + numbered, lose: 99, code: errcode.HostUnreachable, labels: []string{"RetryableWriteError"}, applied: 1},
	} {
		h, run := logIn(t)
		_, err := run(`{"ping": 1}`)
		testenv.Must(t, err)
		h.lose = c.lose
		_, err = run(c.command)
		refusal, _ := errors.AsType[*errcode.Error](err)
		if errcode.Of(err) != c.code || refusal != nil && !slices.Equal(refusal.Labels, c.labels) {
			t.Errorf("%s: got %#v", name, err)
		}
		h.lose = 0
		reply, err := run(`{"find": "c"}`)
		if got := reply.At("cursor.firstBatch.0.n").Int32(); err != nil || got != c.applied {
			t.Errorf("%s took effect %d times: %v", name, got, err)
		}
	}
}

func TestSessionOutlivesItsEnclave(t *testing.T) {
	h, run := logIn(t)
	for want := range int64(3) {
		if reply, err := run(`{"count": "c"}`); err != nil || reply.Get("n").Int64() != want {
			t.Fatalf("the count is %s, %v", reply, err)
		}
		_, err := run(`{"insert": "c", "documents": [{}]}`)
		testenv.Must(t, err)
		h.restart(t)
	}
}
