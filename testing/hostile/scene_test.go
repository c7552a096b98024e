package hostile

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/owner"
	"example.com/qshield/internal/protocol/attest"
	"example.com/qshield/internal/protocol/client"
	"example.com/qshield/internal/protocol/credential"
	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/policy"
)

const (
	rows     = 3000
	password = "a password"
	// total has a source, a select and an aggregate. Row n has a: n, so its answer is known.
	total     = `{"aggregate": "c", "pipeline": [{"$match": {"a": {"$lt": 3000}}}, {"$group": {"_id": null, "sum": {"$sum": "$a"}}}], "cursor": {}}`
	trueTotal = rows * (rows - 1) / 2
	increment = `{"update": "counter", "updates": [{"q": {"_id": 0}, "u": {"$inc": {"n": 1}}, "upsert": true}]}`
	// joined has two sources.
	joined = `{"aggregate": "c", "pipeline": [{"$limit": 1}, {"$lookup": {"from": "counter", "localField": "a", "foreignField": "_id", "as": "j"}}], "cursor": {}}`
)

// A scene is a deployment with data. Ana may write everything; Bo may read even rows, less a field.
type scene struct {
	*cloud
	keys        *owner.Keys
	owner       *owner.Owner
	approval    owner.Approval
	credentials credential.Folder
	memory      *client.Memory // of the users' proxy
	ana, bo     *client.Session
}

func newScene(t testing.TB) *scene {
	s := &scene{cloud: newCloud(t), keys: owner.NewKeys(), credentials: credential.Folder(t.TempDir()), memory: &client.Memory{}}
	measurement, err := attest.MeasureFile(s.binary)
	s.must(err)
	s.approval.Expectation = attest.Expectation{Platform: attest.Simulated, Measurement: measurement}
	s.owner = owner.New(s.keys, s.cloud, &client.Memory{}, s.credentials)
	s.must(s.owner.Provision(t.Context(), s.approval))
	s.ana = s.addUser("ana", policy.Grant{DB: "d", Collection: policy.Every, Access: policy.Access{Read: true, Write: true}})
	s.bo = s.addUser("bo", policy.Grant{DB: "d", Collection: "c", Access: policy.Access{
		Read: true, Hidden: []string{"secret"}, Where: extjson.Doc(`{"a": {"$mod": [2, 0]}}`),
	}})
	var docs value.ArrayBuilder
	for n := range int32(rows) {
		docs.Add(value.NewDoc(value.F("_id", value.Int32(n)), value.F("a", value.Int32(n)), value.F("secret", value.String(fmt.Sprint("classified-", n)))).Value())
	}
	_, err = s.owner.Run(t.Context(), value.NewDoc(value.F("insert", value.String("c")), value.F("documents", docs.Array().Value()), value.F("$db", value.String("d"))))
	s.must(err)
	s.ok(s.ana, increment)
	s.ok(s.bo, total)
	return s
}

func (s *scene) must(err error) {
	s.t.Helper()
	testenv.Must(s.t, err)
}

func (s *scene) addUser(name string, grants ...policy.Grant) *client.Session {
	s.must(s.owner.AddUser(s.t.Context(), &policy.User{Name: name, Grants: grants}, password))
	return client.Open(s.cloud, s.memory, s.identity(name))
}

func (s *scene) identity(name string) client.Identity {
	c, err := s.credentials.Load(name)
	s.must(err)
	clientKey, _ := c.ClientKey(password)
	share, err := c.Share(clientKey)
	s.must(err)
	return client.Identity{User: name, Share: share, Owner: c.Owner, Deployment: c.Deployment}
}

// login opens a session as a proxy does, which follows the user's file.
func (s *scene) login(host link.Host, memory *client.Memory, name string) *client.Session {
	c, err := s.credentials.Load(name)
	s.must(err)
	clientKey, _ := c.ClientKey(password)
	session, err := client.Login(host, memory, s.credentials, c, clientKey)
	s.must(err)
	return session
}

func command(text string) value.Doc { return extjson.Doc(text).With("$db", value.String("d")) }

// try returns a reply, and the error of the verifying client or else of the reply.
func (s *scene) try(user *client.Session, text string) (value.Doc, error) {
	reply, _, err := user.Run(s.t.Context(), command(text))
	if err == nil {
		err = fault.OfReply(reply)
	}
	if refusal := reply.At("writeErrors.0"); err == nil && !refusal.IsMissing() {
		err = fault.OfReply(refusal.Doc())
	}
	return reply, err
}

func (s *scene) ok(user *client.Session, text string) value.Doc {
	s.t.Helper()
	reply, err := s.try(user, text)
	s.must(err)
	return reply
}

func (s *scene) refused(user *client.Session, text string, code errcode.Code) {
	s.t.Helper()
	reply, err := s.try(user, text)
	s.expect(err, code)
	if bytes.Contains(reply, []byte("classified")) {
		s.t.Fatalf("the refusal holds data: %s", reply)
	}
}

func (s *scene) expect(err error, code errcode.Code) {
	s.t.Helper()
	if errcode.Of(err) != code {
		s.t.Fatalf("want %s, got %s: %v", code.Name(), errcode.Of(err).Name(), err)
	}
}

func (s *scene) says(err error, text string) {
	s.t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		s.t.Fatalf("want an error that says %q, got %v", text, err)
	}
}

// caught expects Ana's query to fail its integrity check.
func (s *scene) caught() {
	s.t.Helper()
	s.refused(s.ana, total, errcode.ChecksumMismatch)
}

// right expects Ana's query to get the true answer.
func (s *scene) right() {
	s.t.Helper()
	if got := s.ok(s.ana, total).At("cursor.firstBatch.0.sum"); got.Int64() != trueTotal {
		s.t.Fatalf("the total is %s", got)
	}
}

// counted expects the counter to stand at n, behind an honest host.
func (s *scene) counted(n int32) {
	s.t.Helper()
	s.lie(lies{})
	if got := s.ok(s.ana, `{"find": "counter"}`).At("cursor.firstBatch.0.n"); got.Int32() != n {
		s.t.Fatalf("the counter is at %s, want %d", got, n)
	}
}

// An exchange is a query as the host saw it.
type exchange struct {
	token    []byte
	schedule []link.Call
	answer   []byte
}

type ask = func([]byte, []link.Call) []byte

// record runs a command behind an honest host, and returns its last exchange.
func (s *scene) record(user *client.Session, text string) (seen exchange) {
	s.lie(lies{query: func(token []byte, schedule []link.Call, honest ask) []byte {
		seen = exchange{token, schedule, honest(token, schedule)}
		return seen.answer
	}})
	s.ok(user, text)
	s.lie(lies{})
	s.fired = 0
	return seen
}

// onWrites lies about the queries that write, and is honest about the others.
func (s *scene) onWrites(lie func(token []byte, schedule []link.Call, honest ask) []byte) {
	const write = 11
	s.lie(lies{query: func(token []byte, schedule []link.Call, honest ask) []byte {
		if schedule[len(schedule)-1].Kind != write {
			return honest(token, schedule)
		}
		return lie(token, schedule, honest)
	}})
}

func (s *scene) alterAnswers(alter func([]byte) []byte) {
	s.lie(lies{query: func(token []byte, schedule []link.Call, honest ask) []byte { return alter(honest(token, schedule)) }})
}

func (s *scene) alterSchedules(alter func([]link.Call) []link.Call) {
	s.lie(lies{query: func(token []byte, schedule []link.Call, honest ask) []byte {
		return honest(token, alter(slices.Clone(schedule)))
	}})
}

func (s *scene) alterPages(alter func([]byte) []byte) {
	s.lie(lies{page: func(_ link.Address, honest []byte) []byte { return alter(honest) }})
}

// flip returns a function that inverts one bit of a copy, counting from the end if at is negative.
func flip(at int) func([]byte) []byte {
	return func(b []byte) []byte {
		b = bytes.Clone(b)
		b[(at+len(b))%len(b)] ^= 1
		return b
	}
}

func cut(b []byte) []byte { return b[:len(b)-1] }

func instead(other []byte) func([]byte) []byte { return func([]byte) []byte { return other } }
