package handler

import (
	"context"

	"example.com/qshield/mongoquery/value"
)

// An answer returns the reply to a request.
type answer func(c *Conn, ctx context.Context, request value.Doc) (value.Doc, error)

// answers has an entry for each command that the table of commands marks as [mongoquery.InProxy].
var answers = map[string]answer{
	"buildInfo":        (*Conn).buildInfo,
	"connectionStatus": (*Conn).connectionStatus,
	"currentOp":        (*Conn).currentOp,
	"endSessions":      (*Conn).endSessions,
	"fsync":            (*Conn).fsync,
	"getCmdLineOpts":   (*Conn).getCmdLineOpts,
	"getLastProof":     (*Conn).getLastProof,
	"getLog":           (*Conn).getLog,
	"getParameter":     (*Conn).getParameter,
	"hello":            (*Conn).hello,
	"hostInfo":         (*Conn).hostInfo,
	"isMaster":         (*Conn).hello,
	"isdbgrid":         (*Conn).isdbgrid,
	"listCommands":     (*Conn).listCommands,
	"listShards":       (*Conn).listShards,
	"logout":           (*Conn).logout,
	"ping":             (*Conn).ping,
	"refreshSessions":  (*Conn).refreshSessions,
	"saslContinue":     (*Conn).saslContinue,
	"saslStart":        (*Conn).saslStart,
	"serverStatus":     (*Conn).serverStatus,
	"startSession":     (*Conn).startSession,
	"whatsmyuri":       (*Conn).whatsmyuri,
}
