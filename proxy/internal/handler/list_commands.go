package handler

import (
	"context"
	"maps"
	"slices"

	"example.com/qshield/mongoquery/value"
)

// listCommands joins the enclave's commands and the proxy's. The reply is no longer the one that
// the enclave signed, so it carries no proof.
func (c *Conn) listCommands(ctx context.Context, request value.Doc) (value.Doc, error) {
	reply, _, err := c.ask(ctx, request)
	if err != nil || reply.Get("commands").Type() != value.TypeDoc {
		return reply, err
	}
	described := maps.Collect(reply.Get("commands").Doc().All())
	for name, cmd := range c.handler.commands {
		described[name] = value.NewDoc(
			text("help", cmd.help),
			value.F("requiresAuth", value.Bool(!cmd.anonymous)),
			value.F("adminOnly", value.Bool(cmd.adminOnly)),
		).Value()
	}
	var commands []value.Field
	for _, name := range slices.Sorted(maps.Keys(described)) {
		commands = append(commands, value.F(name, described[name]))
	}
	return success(nested("commands", commands...)), nil
}
