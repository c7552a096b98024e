package handler

import (
	"context"

	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/value"
)

// listCommands describes the table of commands, which the enclave shares.
func (*Conn) listCommands(_ context.Context, request value.Doc) (value.Doc, error) {
	if _, err := mongoquery.CommandNamed("listCommands").Check(request); err != nil {
		return nil, err
	}
	var commands []value.Field
	for _, name := range mongoquery.CommandNames() {
		cmd := mongoquery.CommandNamed(name)
		var versions value.ArrayBuilder
		if cmd.Is(mongoquery.Stable) {
			versions.Add(value.String("1"))
		}
		commands = append(commands, nested(name,
			text("help", cmd.Help), value.F("requiresAuth", value.Bool(!cmd.Is(mongoquery.Anonymous))),
			value.F("adminOnly", value.Bool(cmd.Is(mongoquery.AdminOnly))), value.F("apiVersions", versions.Array().Value()),
		))
	}
	return success(nested("commands", commands...)), nil
}
