package admin

import (
	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/command/operation"
	"example.com/qshield/enclave/internal/command/session"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// Sessions answers the commands that end logical sessions.
type Sessions struct {
	// End closes what the sessions that match hold, and stops their commands if there is a cause.
	End func(match func(session.Key) bool, cause error)
}

// EndSessions answers endSessions.
func (h Sessions) EndSessions(c *call.Call) error {
	h.endListed(c, false, nil)
	return nil
}

// Kill answers killSessions.
func (h Sessions) Kill(c *call.Call) error {
	h.endListed(c, true, sessionKilled())
	return nil
}

func sessionKilled() error { return errcode.New(errcode.Interrupted, "the session was killed") }

func (h Sessions) endListed(c *call.Call, noneIsAll bool, cause error) {
	ids := map[[16]byte]bool{}
	for _, lsid := range mongoquery.ListArgument(c.Target()) {
		ids[mongoquery.SessionID(lsid.Doc())] = true
	}
	h.End(func(key session.Key) bool {
		return key.User == c.User.Name && (ids[key.Session] || noneIsAll && len(ids) == 0)
	}, cause)
}

// KillAll answers killAllSessions.
func (h Sessions) KillAll(c *call.Call) error {
	users := map[string]bool{}
	for _, user := range mongoquery.ListArgument(c.Target()) {
		users[user.Doc().Get("user").Str()] = true
	}
	h.End(func(key session.Key) bool {
		return (c.User.Admin || key.User == c.User.Name) && (users[key.User] || len(users) == 0)
	}, sessionKilled())
	return nil
}

// KillOp answers killOp. As in MongoDB, an unknown id is no error.
func KillOp(c *call.Call) error {
	id, ok := c.Body.Get("op").Whole()
	if !ok {
		return errcode.New(errcode.BadValue, `killOp needs an "op" field with a number from currentOp`)
	}
	c.Running.Stop(func(op *operation.Operation) bool { return int64(op.ID) == id && op.VisibleTo(c.User) },
		errcode.New(errcode.Interrupted, "operation was interrupted"))
	c.Reply.Add("info", value.String("attempting to kill op"))
	return nil
}
