package harness

import (
	"context"
	"errors"
	"strings"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery/value"
)

// A Session sends commands as they are, and returns the replies as they are.
type Session struct {
	*mongo.Session
	t  testing.TB
	db *mongo.Database
}

// NewSession starts a logical session on a database, which lasts until the test ends.
func NewSession(t testing.TB, db *mongo.Database) *Session {
	t.Helper()
	session, err := db.Client().StartSession()
	testenv.Must(t, err)
	t.Cleanup(func() { session.EndSession(context.Background()) })
	return &Session{session, t, db}
}

// Send returns the server's reply, which may be a refusal.
func (s *Session) Send(command value.Doc) value.Doc {
	s.t.Helper()
	raw, err := s.db.RunCommand(mongo.NewSessionContext(s.t.Context(), s.Session), bson.Raw(command)).Raw()
	if refusal, ok := errors.AsType[mongo.CommandError](err); ok && refusal.Raw != nil {
		return value.Doc(refusal.Raw)
	}
	if refusal, ok := errors.AsType[mongo.WriteException](err); ok {
		return value.Doc(refusal.Raw)
	}
	testenv.Must(s.t, err)
	return value.Doc(raw)
}

// Must is [Session.Send] for a command that has to succeed.
func (s *Session) Must(command value.Doc) value.Doc {
	s.t.Helper()
	reply := s.Send(command)
	if Failed(reply) {
		s.t.Fatalf("%.1000s: %.1000s", extjson.Format(command), extjson.Format(reply))
	}
	return reply
}

// Drain returns the reply to a command, and then those that read its cursor to the end.
func (s *Session) Drain(command value.Doc) []value.Doc {
	s.t.Helper()
	var replies []value.Doc
	for command != nil {
		reply := s.Send(command)
		replies, command = append(replies, reply), GetMore(reply)
	}
	return replies
}

// GetMore returns the command that continues a reply's cursor, or nil if there is no more.
func GetMore(reply value.Doc) value.Doc {
	id := reply.At("cursor.id")
	if !id.Truthy() {
		return nil
	}
	_, collection, _ := strings.Cut(reply.At("cursor.ns").Str(), ".")
	return value.NewDoc(value.F("getMore", id), value.F("collection", value.String(collection)))
}

// Batch returns the documents in a cursor's reply.
func Batch(reply value.Doc) []value.Value {
	return append(reply.At("cursor.firstBatch").Array().Values(), reply.At("cursor.nextBatch").Array().Values()...)
}

// Failed reports whether a reply refuses its command, or one of the writes.
func Failed(reply value.Doc) bool { return !reply.Get("ok").Truthy() || reply.Has("writeErrors") }
