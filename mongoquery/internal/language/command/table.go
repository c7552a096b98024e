package command

import (
	"cmp"
	"maps"
	"slices"
)

// table has every command under each of its spellings.
var table = index(slices.Concat([]*Command{
	&findCommand, &aggregateCommand, &countCommand, &distinctCommand, &runQueryCommand, &explainCommand,
	&getMoreCommand, &killCursorsCommand,
	&insertCommand, &updateCommand, &deleteCommand, &findAndModifyCommand,
	&commitTransactionCommand, &abortTransactionCommand,
	&createCommand, &collModCommand, &dropCommand, &dropDatabaseCommand, &renameCollectionCommand,
	&convertToCappedCommand, &cloneCollectionAsCappedCommand,
	&createIndexesCommand, &dropIndexesCommand, &reIndexCommand, &listIndexesCommand,
	&createSearchIndexesCommand, &updateSearchIndexCommand, &dropSearchIndexCommand,
	&listCollectionsCommand, &listDatabasesCommand,
	&dbStatsCommand, &collStatsCommand, &dataSizeCommand, &validateCommand, &compactCommand,
	&endSessionsCommand, &killOpCommand, &killSessionsCommand, &killAllSessionsCommand,
	&pingCommand, &listCommandsCommand,
}, monitorCommands, proxyCommands))

// unknown stands for each name that is not in the table. It has no trait and plans no write.
var unknown Command

func index(commands []*Command) map[string]*Command {
	byName := map[string]*Command{}
	for _, c := range commands {
		byName[c.Name] = c
		for _, alias := range c.Aliases {
			byName[alias] = c
		}
	}
	return byName
}

// Named returns the command with a name or an alias. For an unknown name it returns a Command
// whose Name is empty.
func Named(name string) *Command { return cmp.Or(table[name], &unknown) }

// Names lists every spelling of every command, sorted.
func Names() []string { return slices.Sorted(maps.Keys(table)) }
