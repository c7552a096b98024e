package command

import (
	"example.com/qshield/enclave/internal/command/argument"
	"example.com/qshield/enclave/internal/command/cursor"
	"example.com/qshield/mongoquery/value"
)

var killCursorsCommand = command{
	help:   "closes cursors",
	fields: argument.Spec{argument.Required("cursors", argument.ArrayOf(argument.Long)).Strict()},
	traits: reads,
	run:    (*call).killCursors,
}

// killCursors reaches the user's own cursors in any session, and an admin's reaches everyone's.
func (c *call) killCursors() error {
	if _, err := c.namespace(); err != nil {
		return err
	}
	ids := argument.Elements(c.arg("cursors"))
	var killed, notFound value.ArrayBuilder
	for _, id := range ids {
		if c.engine.cursors.KillOne(id.Int64(), func(owner cursor.Owner) bool { return c.user.Admin || owner.User == c.user.Name }) {
			killed.Add(id)
		} else {
			notFound.Add(id)
		}
	}
	c.reply.Add("cursorsKilled", killed.Array().Value())
	c.reply.Add("cursorsNotFound", notFound.Array().Value())
	c.reply.Add("cursorsAlive", value.NewArray().Value())
	c.reply.Add("cursorsUnknown", value.NewArray().Value())
	return nil
}
