package handler

import (
	"context"
	"crypto/rand"

	"example.com/qshield/mongoquery/value"
	"example.com/qshield/proxy/internal/login"
)

const uuidSubtype = 4

// startSession only invents an id. A session comes to exist with the first command that names it.
func (*Conn) startSession(context.Context, value.Doc) (value.Doc, error) {
	var id login.SessionID
	_, _ = rand.Read(id[:])                         // It never fails.
	id[6], id[8] = id[6]&0x0F|0x40, id[8]&0x3F|0x80 // A version 4 UUID.
	return success(nested("id", value.F("id", value.Binary(uuidSubtype, id[:]))), number("timeoutMinutes", sessionTimeoutMinutes)), nil
}
