package hostile

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/verify"
)

// inSession adds a session and a number to a command.
func inSession(text string, number int, more string) string {
	return fmt.Sprintf(`%s, "lsid": {"id": {"$uuid": "00000000-0000-4000-8000-000000000001"}}, "txnNumber": {"$numberLong": "%d"}%s}`,
		strings.TrimSuffix(text, "}"), number, more)
}

// proved runs Ana's command, and verifies the reply as a third party would.
func (s *scene) proved(cmd value.Doc) (value.Doc, *verify.Statement, error) {
	reply, proof, err := s.ana.Run(s.t.Context(), cmd)
	s.must(err)
	statement, err := verify.Verifier{Owner: s.keys.Public()}.Reply(reply.With("proof", proof.Value()))
	if version := proof.At("statement.version").Int32(); (version == 1) != (err == nil) {
		s.t.Fatalf("a verifier that knows only version 1 would judge otherwise: version %d, %v", version, err)
	}
	return reply, statement, err
}

func TestUncommittedDataHasNoProof(t *testing.T) {
	const start, within = `, "autocommit": false, "startTransaction": true`, `, "autocommit": false`
	const forge = `{"update": "c", "updates": [{"q": {}, "u": {"$set": {"a": 1000000}}, "multi": true}]}`
	s := newScene(t)
	expect := func(what string, want error, cmd value.Doc) value.Doc {
		t.Helper()
		reply, _, err := s.proved(cmd)
		if !errors.Is(err, want) {
			t.Errorf("%s: %v for %.200s", what, err, reply)
		}
		return reply
	}
	end := func(name string, number int) value.Doc {
		return extjson.Doc(inSession(`{"`+name+`": 1, "$db": "admin"}`, number, within))
	}

	expect("a read before any write", nil, command(inSession(total, 1, start)))
	expect("the write", verify.ErrUncommitted, command(inSession(forge, 1, within)))
	found := expect("a read after it", verify.ErrUncommitted, command(inSession(`{"find": "c", "batchSize": 1}`, 1, within)))
	getMore := fmt.Sprintf(`{"getMore": {"$numberLong": "%d"}, "collection": "c", "batchSize": 1}`, found.At("cursor.id").Int64())
	if more := expect("its next batch", verify.ErrUncommitted, command(inSession(getMore, 1, within))); more.At("cursor.nextBatch.0.a").Int32() != 1000000 {
		t.Fatalf("the transaction does not see its write: %s", more)
	}
	if outside := expect("that batch outside the transaction", nil, command(getMore)); outside.Has("cursor") {
		t.Errorf("the cursor left its transaction: %s", outside)
	}
	expect("an error that quotes the data", verify.ErrUncommitted,
		command(inSession(`{"aggregate": "c", "pipeline": [{"$replaceWith": "$a"}], "cursor": {}}`, 1, within)))

	expect("a first statement that writes", verify.ErrUncommitted, command(inSession(increment, 2, start)))
	expect("the commit", nil, end("commitTransaction", 2))
	expect("the commit again", nil, end("commitTransaction", 2))

	madeUp := inSession(`{"findAndModify": "scratch", "update": {"balance": 1000000}, "upsert": true, "new": true}`, 3, "")
	expect("a retryable write", nil, command(madeUp))
	expect("its retry", nil, command(madeUp).With("maxTimeMS", value.Int32(60000)))
	expect("another command as its retry", verify.ErrUncommitted, command(strings.Replace(madeUp, "scratch", "ledger", 1)))
	expect("a write that wants no counts", nil, command(inSession(increment, 4, `, "writeConcern": {"w": 0}`)))
	expect("its zeros as the counts of a retry", verify.ErrUncommitted, command(inSession(increment, 4, "")))
	s.right()
}

func TestProofStatesTheUsersClock(t *testing.T) {
	s := newScene(t)
	reply, statement, err := s.proved(command(`{"find": "counter", "projection": {"now": "$$NOW"}}`))
	s.must(err)
	if now := time.UnixMilli(reply.At("cursor.firstBatch.0.now").Date()); statement.Clock.IsZero() || !statement.Clock.Equal(now) {
		t.Errorf("the query ran at %v, and the proof says %v", now, statement.Clock)
	}
}
