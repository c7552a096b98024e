package command

import (
	"maps"
	"slices"

	"example.com/qshield/mongoquery/value"
)

var pingCommand = command{
	help:   "does nothing, which shows that the enclave answers",
	traits: lenient | stable,
	run:    func(*call) error { return nil },
}

var listCommandsCommand = command{
	help:   "lists the commands",
	traits: lenient,
	run:    (*call).listCommands,
}

func (c *call) listCommands() error {
	var commands value.Builder
	for _, name := range slices.Sorted(maps.Keys(c.engine.commands)) {
		cmd := c.engine.commands[name]
		var versions []string
		if cmd.is(stable) {
			versions = []string{"1"}
		}
		commands.Add(name, value.NewDoc(
			value.F("help", value.String(cmd.help)), value.F("requiresAuth", value.Bool(true)),
			value.F("adminOnly", value.Bool(cmd.is(adminOnly))), value.F("apiVersions", stringArray(versions)),
		).Value())
	}
	c.reply.Add("commands", commands.Doc().Value())
	return nil
}
