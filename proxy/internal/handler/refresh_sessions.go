package handler

import (
	"context"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// refreshSessions has nothing to prolong: an idle session stays usable, and cursors and transactions
// have their own time-outs.
func (*Conn) refreshSessions(_ context.Context, request value.Doc) (value.Doc, error) {
	_, sessions := request.First()
	valid := sessions.Type() == value.TypeArray
	for _, lsid := range sessions.Array().All() {
		_, ok := parseSessionID(lsid)
		valid = valid && ok
	}
	if !valid {
		return nil, errcode.New(errcode.TypeMismatch, "refreshSessions needs an array of session ids")
	}
	return success(), nil
}
