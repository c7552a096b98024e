package hostile

import (
	"context"
	"encoding/json"
	"fmt"
	"testing"

	"example.com/qshield/internal/owner"
	"example.com/qshield/internal/protocol/client"
	"example.com/qshield/internal/protocol/control"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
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

// A full rotation checks the catalog for forgeries, and must find none in what users can really make.
func TestFullRotationKeepsEveryKindOfCollection(t *testing.T) {
	s := newScene(t)
	names := []string{"capped", "clustered", "series", "searched", "copy"}
	for _, text := range []string{
		`{"create": "capped", "capped": true, "size": 4096, "max": 1}`,
		`{"create": "clustered", "clusteredIndex": {"key": {"_id": 1}, "unique": true}}`,
		`{"create": "series", "timeseries": {"timeField": "at"}}`,
		`{"create": "view", "viewOn": "c", "pipeline": []}`,
		`{"create": "searched"}`,
		`{"createSearchIndexes": "searched", "indexes": [{"type": "vectorSearch",
			"definition": {"fields": [{"type": "vector", "path": "v", "numDimensions": 2, "similarity": "cosine"}]}}]}`,
		`{"aggregate": "c", "pipeline": [{"$out": "copy"}], "cursor": {}}`,
		`{"insert": "dropped", "documents": [{}]}`,
		`{"drop": "dropped"}`,
		buildIndex,
	} {
		s.ok(s.ana, text)
	}
	const insert = `{"insert": %q, "documents": [{"at": {"$date": "2020-01-01T00:00:00Z"}, "v": [1, 2]}, {"at": {"$date": "2020-01-02T00:00:00Z"}}]}`
	counts := map[string]value.Value{}
	for _, name := range names {
		s.ok(s.ana, fmt.Sprintf(insert, name))
		counts[name] = s.ok(s.ana, fmt.Sprintf(`{"count": %q}`, name)).Get("n")
	}
	s.rotateAll()
	s.restart()
	for name, want := range counts {
		reply := s.ok(s.ana, fmt.Sprintf(`{"find": %q, "batchSize": 10000}`, name))
		if got := reply.At("cursor.firstBatch").Array().Len(); got == 0 || int64(got) != mongoquery.IntArgument(want) {
			t.Errorf("%s had %s documents, and has %d", name, want, got)
		}
	}
	found := s.ok(s.ana, `{"aggregate": "searched", "cursor": {},
		"pipeline": [{"$vectorSearch": {"index": "default", "path": "v", "queryVector": [1, 2], "exact": true, "limit": 5}}]}`)
	if found.At("cursor.firstBatch").Array().Len() != 1 {
		t.Errorf("the search index gives %s", found)
	}
}
