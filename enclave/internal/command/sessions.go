package command

import (
	"example.com/qshield/enclave/internal/command/argument"
	"example.com/qshield/enclave/internal/command/session"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

var endSessionsCommand = command{
	help:   "closes the cursors and aborts the transactions of the user's sessions",
	traits: stable,
	run:    func(c *call) error { return c.endListedSessions(false, nil) },
}

var killSessionsCommand = command{
	help: "is endSessions that also stops running commands; an empty list means all the user's sessions",
	run:  func(c *call) error { return c.endListedSessions(true, sessionKilled()) },
}

var killAllSessionsCommand = command{
	help: "is killSessions for the listed users, or for all that the caller may stop",
	run:  (*call).killAllSessions,
}

func sessionKilled() error { return errcode.New(errcode.Interrupted, "the session was killed") }

// listed returns the documents in the command's first field.
func (c *call) listed(fields ...argument.Field) ([]value.Value, error) {
	_, list := c.body.First()
	return argument.Elements(list), argument.ArrayOf(argument.Nested(fields...))(argument.Path{Name: c.name}, list)
}

func (c *call) endListedSessions(noneIsAll bool, cause error) error {
	listed, err := c.listed(argument.SessionFields...)
	if err != nil {
		return err
	}
	ids := map[[16]byte]bool{}
	for _, lsid := range listed {
		ids[argument.SessionID(lsid.Doc())] = true
	}
	c.engine.endSessions(func(key session.Key) bool {
		return key.User == c.user.Name && (ids[key.Session] || noneIsAll && len(ids) == 0)
	}, cause)
	return nil
}

func (c *call) killAllSessions() error {
	listed, err := c.listed(argument.Required("user", argument.String), argument.Required("db", argument.String))
	if err != nil {
		return err
	}
	users := map[string]bool{}
	for _, user := range listed {
		users[user.Doc().Get("user").Str()] = true
	}
	c.engine.endSessions(func(key session.Key) bool {
		return (c.user.Admin || key.User == c.user.Name) && (users[key.User] || len(users) == 0)
	}, sessionKilled())
	return nil
}
