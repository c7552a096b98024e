package handler

import (
	"context"
	"encoding/base64"
	"net"
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/proxy/internal/login"
)

// An exchange is a login in progress. The zero exchange is none.
type exchange struct {
	conversation *login.Conversation
	// database is the authSource. Users belong to no database, so any will do.
	database string
	// skipEmpty means that the client omits the empty last round.
	skipEmpty bool
	// closing means that only that round remains.
	closing bool
}

func (c *Conn) saslStart(_ context.Context, request value.Doc) (value.Doc, error) {
	fields, err := c.begin(request, request.Get("$db"))
	if err != nil {
		return nil, err
	}
	return success(fields...), nil
}

// begin answers the first step of a login.
func (c *Conn) begin(request value.Doc, database value.Value) ([]value.Field, error) {
	c.exchange = exchange{}
	if !isString(request.Get("mechanism"), login.Mechanism) {
		return nil, errcode.New(errcode.MechanismUnavailable, "the only authentication mechanism is %s", login.Mechanism)
	}
	if database.Type() != value.TypeString {
		return nil, errcode.New(errcode.TypeMismatch, "the authentication database must be a string")
	}
	payload, err := saslPayload(request)
	if err != nil {
		return nil, err
	}
	machine, _, err := net.SplitHostPort(c.peer.String())
	if err != nil {
		machine = c.peer.String()
	}
	conversation, challenge, err := c.handler.config.Gate.Start(machine, payload)
	if err != nil {
		return nil, err
	}
	c.exchange = exchange{
		conversation: conversation,
		database:     strings.Clone(database.Str()),
		skipEmpty:    request.At("options.skipEmptyExchange").Truthy(),
	}
	return saslStep(challenge, false), nil
}

// saslPayload returns a step's message, which old clients send as base64 text.
func saslPayload(request value.Doc) ([]byte, error) {
	payload := request.Get("payload")
	if payload.Type() == value.TypeBinary {
		_, data := payload.Binary()
		return data, nil
	}
	if payload.Type() == value.TypeString {
		if data, err := base64.StdEncoding.DecodeString(payload.Str()); err == nil {
			return data, nil
		}
	}
	return nil, errcode.New(errcode.TypeMismatch, "the SASL payload must be binary data or base64 text")
}

func saslStep(payload []byte, done bool) []value.Field {
	return []value.Field{number("conversationId", 1), value.F("done", value.Bool(done)), value.F("payload", value.Binary(0, payload))}
}
