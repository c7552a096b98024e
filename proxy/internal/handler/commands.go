package handler

import (
	"context"

	"example.com/qshield/mongoquery/value"
)

// A command is one that the proxy knows. It needs a login unless it says otherwise.
type command struct {
	run  func(c *Conn, ctx context.Context, request value.Doc) (value.Doc, error)
	help string
	// anonymous commands run before a login.
	anonymous bool
	// legacy commands may come in an OP_QUERY.
	legacy bool
	// stable commands are in version 1 of the stable API.
	stable bool
	// streams marks the commands that can answer one request many times.
	streams   bool
	adminOnly bool
}

func commandTable() map[string]command {
	isMaster := command{run: (*Conn).hello, help: "The older form of hello.", anonymous: true, legacy: true, stable: true, streams: true}
	buildInfo := command{run: (*Conn).buildInfo, help: "Report the versions of the protocol and of QShield.", anonymous: true, legacy: true}
	return map[string]command{
		"buildInfo":        buildInfo,
		"buildinfo":        buildInfo,
		"connectionStatus": {run: (*Conn).connectionStatus, help: "Report who is logged in on this connection.", anonymous: true},
		"currentOp":        {run: (*Conn).currentOp, help: "List the user's running commands.", adminOnly: true},
		"endSessions":      {run: (*Conn).endSessions, help: "End logical sessions.", stable: true},
		"getCmdLineOpts":   {run: (*Conn).getCmdLineOpts, help: "Report the proxy's settings.", adminOnly: true},
		"getLastProof":     {run: (*Conn).getLastProof, help: "Return the logical session's latest proof.", stable: true},
		"getLog":           {run: (*Conn).getLog, help: "Return the start-up warnings.", adminOnly: true},
		"getParameter":     {run: (*Conn).getParameter, help: "Return server parameters.", adminOnly: true},
		"hello":            {run: (*Conn).hello, help: "Describe the server and its limits.", anonymous: true, legacy: true, stable: true, streams: true},
		"hostInfo":         {run: (*Conn).hostInfo, help: "Describe the proxy's machine."},
		"isMaster":         isMaster,
		"isdbgrid":         {run: (*Conn).isdbgrid, help: "Confirm that the server acts as a router.", anonymous: true},
		"ismaster":         isMaster,
		"killOp":           {run: (*Conn).killOp, help: "Interrupt one of the user's commands.", adminOnly: true},
		"listCommands":     {run: (*Conn).listCommands, help: "List the commands."},
		"logout":           {run: (*Conn).logout, help: "End this connection's login.", anonymous: true},
		"ping":             {run: (*Conn).ping, help: "Check that the proxy answers.", anonymous: true, stable: true},
		"refreshSessions":  {run: (*Conn).refreshSessions, help: "Mark logical sessions as in use.", stable: true},
		"saslContinue":     {run: (*Conn).saslContinue, help: "Continue a login.", anonymous: true, legacy: true, stable: true},
		"saslStart":        {run: (*Conn).saslStart, help: "Begin a login.", anonymous: true, legacy: true, stable: true},
		"serverStatus":     {run: (*Conn).serverStatus, help: "Report the proxy's uptime and counters."},
		"startSession":     {run: (*Conn).startSession, help: "Return an id for a new logical session."},
		"whatsmyuri":       {run: (*Conn).whatsmyuri, help: "Return the client's address.", anonymous: true},
	}
}
