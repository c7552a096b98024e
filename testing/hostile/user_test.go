package hostile

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"

	"example.com/qshield/internal/protocol/charter"
	"example.com/qshield/internal/protocol/client"
	"example.com/qshield/internal/protocol/control"
	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/protocol/secret"
	"example.com/qshield/internal/protocol/token"
	"example.com/qshield/internal/protocol/trace"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// A forger is a modified proxy: it has a user's share, and makes its own tokens.
type forger struct {
	*scene
	key     *secret.Key
	kind    token.Kind
	pass    []byte
	counter uint64
}

func (s *scene) forge(identity client.Identity) *forger {
	_, greeting, err := control.Greet(s.t.Context(), s.cloud, s.keys.Public())
	s.must(err)
	f := &forger{scene: s, key: secret.NewKey(), kind: token.WithShare}
	f.pass, err = (&token.Opening{SessionKey: *f.key, User: identity.User, Share: identity.Share}).Seal(greeting.TokenKey)
	s.must(err)
	return f
}

// send pairs any command with any plan, and returns the result.
func (f *forger) send(cmd value.Doc, plan mongoquery.Plan, endurance uint64) value.Doc {
	f.t.Helper()
	f.counter++
	order := &token.Order{Counter: f.counter, Endurance: endurance, Plan: plan.Hash(), Command: cmd}
	sealed, err := f.Query(f.t.Context(), token.Seal(f.kind, f.pass, f.key, order, token.Handover{}), trace.Shape(plan))
	f.must(err)
	answer, err := token.OpenAnswer(f.key, f.counter, sealed)
	f.must(err)
	if len(answer.Ticket) > 0 {
		f.kind, f.pass = token.WithTicket, answer.Ticket
	}
	return answer.Result
}

func (f *forger) run(cmd value.Doc) value.Doc {
	var plan mongoquery.Plan
	if value.Validate(cmd) == nil {
		plan = mongoquery.Compile(cmd)
	}
	return f.send(cmd, plan, 1<<40)
}

func TestNeitherShareAloneOpensAnything(t *testing.T) {
	s := newScene(t)
	bo, find := s.identity("bo"), command(`{"find": "c"}`)
	for name, identity := range map[string]client.Identity{
		"no share":                 {User: "ana"},
		"another user's share":     {User: "ana", Share: bo.Share},
		"a share, as the owner":    {User: charter.Owner, Share: bo.Share},
		"another deployment's":     newScene(t).identity("ana"),
		"a share and no such user": {User: "nobody", Share: bo.Share},
	} {
		f := s.forge(identity)
		if reply := f.run(find); errcode.Of(fault.OfReply(reply)) != errcode.Unauthorized || f.kind != token.WithShare {
			t.Errorf("%s: %s", name, reply)
		}
	}
}

func TestHandMadePlansGetNothingBeyondTheGrant(t *testing.T) {
	s := newScene(t)
	s.ok(s.ana, `{"create": "view", "viewOn": "c", "pipeline": []}`)
	f := s.forge(s.identity("bo"))
	allowed, forbidden := command(`{"find": "c"}`), command(`{"find": "counter"}`)
	if reply := f.run(allowed); reply.At("cursor.firstBatch.1.a").Int32() != 2 {
		t.Fatalf("the honest query got %s", reply)
	}
	sourceless := mongoquery.Plan{Nodes: []mongoquery.Node{{Kind: mongoquery.KindProject}}}
	s.expect(fault.OfReply(f.send(forbidden, mongoquery.Compile(allowed), 9)), errcode.ProtocolError)
	s.expect(fault.OfReply(f.send(allowed, sourceless, 9)), errcode.ProtocolError)
	s.expect(fault.OfReply(f.send(allowed, mongoquery.Compile(allowed), 0)), errcode.ChecksumMismatch)
	s.expect(fault.OfReply(f.run(allowed[:len(allowed)-3])), errcode.InvalidBSON)

	for _, text := range append(handMade,
		s.openCursor(s.ana),
		fmt.Sprintf(`{%q: 1}`, charter.Read), fmt.Sprintf(`{%q: 1}`, charter.Rekey), fmt.Sprintf(`{%q: 99}`, charter.AcceptRestore),
	) {
		if reply := f.run(command(text)); fault.OfReply(reply) == nil && !reply.Has("writeErrors") || leaks(reply) {
			t.Errorf("%s got %s", text, reply)
		}
	}
	s.right()
	s.counted(1)
}

// handMade are commands that reach past Bo's grant.
var handMade = []string{
	`{"find": "counter"}`,
	`{"find": "view"}`,
	`{"aggregate": "c", "pipeline": [{"$unionWith": "counter"}], "cursor": {}}`,
	`{"aggregate": "c", "pipeline": [{"$facet": {"f": [{"$lookup": {"from": "counter", "pipeline": [], "as": "j"}}]}}], "cursor": {}}`,
	`{"aggregate": "c", "pipeline": [{"$graphLookup": {"from": "counter", "startWith": 0, "connectFromField": "n", "connectToField": "_id", "as": "j"}}], "cursor": {}}`,
	`{"aggregate": "c", "pipeline": [{"$out": "copy"}], "cursor": {}}`,
	`{"aggregate": "c", "pipeline": [{"$set": {"a": 0}}, {"$merge": "c"}], "cursor": {}}`,
	`{"explain": {"find": "counter"}}`,
	`{"insert": "c", "documents": [{"a": 2}]}`,
	`{"delete": "c", "deletes": [{"q": {}, "limit": 0}]}`,
	`{"findAndModify": "c", "query": {"a": 2}, "remove": true}`,
	`{"create": "mine", "viewOn": "counter", "pipeline": []}`,
	`{"createIndexes": "c", "indexes": [{"key": {"secret": 1}, "name": "s", "unique": true}]}`,
	`{"collMod": "c", "validator": {"secret": "x"}}`,
	`{"drop": "c"}`,
	`{"runQuery": "anything"}`,
}

func leaks(reply value.Doc) bool { return bytes.Contains(reply, []byte("classified-")) }

// probes are commands that Bo may run, and that aim at the hidden field.
var probes = []string{
	`{"find": "c", "filter": {"secret": {"$gt": ""}}, "sort": {"secret": 1}, "projection": {"s": "$secret"}, "hint": {"_id": 1}, "returnKey": false, "limit": 5}`,
	`{"aggregate": "c", "pipeline": [{"$limit": 3}, {"$lookup": {"from": "c", "localField": "a", "foreignField": "a", "as": "j"}}, {"$unwind": "$j"}, {"$group": {"_id": "$j.secret", "all": {"$push": "$$ROOT"}}}], "cursor": {}}`,
	`{"aggregate": "c", "pipeline": [{"$limit": 3}, {"$project": {"x": {"$toInt": "$secret"}, "y": {"$objectToArray": "$$ROOT"}}}], "cursor": {}}`,
	`{"distinct": "c", "key": "secret", "query": {"a": {"$lt": 9}}}`,
	`{"explain": {"count": "c", "query": {"secret": "x"}}, "verbosity": "executionStats"}`,
}

func (f *forger) survives(t *testing.T, cmd []byte) {
	if reply := f.run(cmd); leaks(reply) || errcode.Of(fault.OfReply(reply)) == errcode.InternalError {
		t.Fatalf("%q got %s", cmd, reply)
	}
}

func TestMangledCommandsNeitherLeakNorCrash(t *testing.T) {
	s := newScene(t)
	f, random := s.forge(s.identity("bo")), rand.New(rand.NewPCG(4, 3))
	for _, text := range append(probes, handMade...) {
		for range 60 {
			cmd := bytes.Clone(command(text))
			for range random.IntN(3) {
				cmd[random.IntN(len(cmd))] = []byte{0, 1, 2, 3, 4, 8, 10, 16, 18, '$', '.', 0xFF}[random.IntN(12)]
			}
			f.survives(t, cmd)
		}
	}
	s.right()
}

func TestRevocationEndsCursorsAndRotationEndsTickets(t *testing.T) {
	s := newScene(t)
	getMore, f := s.openCursor(s.bo), s.forge(s.identity("ana"))
	f.run(command(total))
	s.must(s.owner.RevokeUser(t.Context(), "bo"))
	s.refused(s.bo, getMore, errcode.Unauthorized)
	s.refused(s.addUser("bo"), getMore, errcode.CursorNotFound)
	s.refused(s.bo, total, errcode.Unauthorized) // the old share, under a name that exists again

	s.must(s.owner.RotateRoot(t.Context()))
	plan := mongoquery.Compile(command(total))
	sealed, err := s.Query(t.Context(), token.Seal(f.kind, f.pass, f.key, &token.Order{Counter: 9, Endurance: 3, Plan: plan.Hash(), Command: command(total)}, token.Handover{}), trace.Shape(plan))
	s.must(err)
	if _, err := token.OpenAnswer(f.key, 9, sealed); !errors.Is(err, token.ErrTicketEnded) {
		t.Errorf("a ticket from before the rotation got %v", err)
	}
	s.right() // the same share opens a new session
}
