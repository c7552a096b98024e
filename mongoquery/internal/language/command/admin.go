package command

import "example.com/qshield/mongoquery/internal/language/argument"

var listCollectionsCommand = Command{
	Name: "listCollections",
	Help: "lists the collections and views that the user can see",
	Fields: argument.Spec{
		argument.Optional("filter", argument.Doc),
		argument.Optional("nameOnly", argument.Bool),
		argument.Optional("authorizedCollections", argument.Bool), // no others are ever listed
		argument.Optional("includePendingDrops", argument.Flag),   // a drop is never pending
		cursorOption,
	},
	Traits: Stable,
}

var listDatabasesCommand = Command{
	Name: "listDatabases",
	Help: "lists the databases in which the user can see a collection",
	Fields: argument.Spec{
		argument.Optional("filter", argument.Doc),
		argument.Optional("nameOnly", argument.Flag),
		argument.Optional("authorizedDatabases", argument.Bool), // no others are ever listed
	},
	Traits: AdminOnly | Stable,
}

var dbStatsCommand = Command{
	Name: "dbStats", Aliases: []string{"dbstats"},
	Help:   "sums up what the user can see of a database",
	Fields: argument.Spec{scaleOption},
	Traits: Lenient,
}

var collStatsCommand = Command{
	Name: "collStats", Aliases: []string{"collstats"},
	Help:   "sums up what the user can see of a collection",
	first:  collectionName,
	Fields: argument.Spec{scaleOption, argument.Optional("verbose", argument.Bool).Strict()},
	Traits: Lenient,
}

var dataSizeCommand = Command{
	Name: "dataSize", Aliases: []string{"datasize"},
	Help:  "measures a collection's documents, or those in a range of an index",
	first: fullName,
	Fields: argument.Spec{
		argument.Optional("keyPattern", argument.Doc),
		argument.Optional("min", argument.Doc),
		argument.Optional("max", argument.Doc),
		argument.Optional("estimate", argument.Flag), // the answer is exact either way
		argument.Optional("maxSize", argument.Number),
		argument.Optional("maxObjects", argument.Number),
	},
	Traits: Lenient,
}

var validateCommand = Command{
	Name:  "validate",
	Help:  "verifies every page of a collection, and compares its indexes with its documents",
	first: collectionName,
	Fields: argument.Spec{
		// The check is always full, and never blocks a writer.
		argument.Optional("full", argument.Any),
		argument.Optional("background", argument.Any),
		argument.Optional("metadata", argument.Any),
		argument.Optional("checkBSONConformance", argument.Any),
		argument.Optional("repair", argument.Any),
	},
	Traits: Lenient,
}

var compactCommand = Command{
	Name:   "compact",
	Help:   "drops the bytes of a collection's deleted and replaced documents, and shrinks the embedded store",
	first:  collectionName,
	Traits: Lenient | FreesSpace,
	Plan:   WritePlan,
}

var sessionList = argument.ArrayOf(argument.Nested(argument.SessionFields...))

var endSessionsCommand = Command{
	Name:   "endSessions",
	Help:   "closes the cursors and aborts the transactions of the user's sessions",
	first:  sessionList,
	Traits: Stable | InProxy,
}

var killOpCommand = Command{Name: "killOp", Help: "interrupts a command that currentOp lists", Traits: Lenient | AdminOnly}

var killSessionsCommand = Command{
	Name:  "killSessions",
	Help:  "is endSessions that also stops running commands; an empty list means all the user's sessions",
	first: sessionList,
}

var killAllSessionsCommand = Command{
	Name:  "killAllSessions",
	Help:  "is killSessions for the listed users, or for all that the caller may stop",
	first: argument.ArrayOf(argument.Nested(argument.Required("user", argument.String), argument.Required("db", argument.String))),
}

var pingCommand = Command{
	Name:   "ping",
	Help:   "does nothing, which shows that the enclave answers",
	Traits: Lenient | Stable | InProxy | Anonymous,
}

var listCommandsCommand = Command{
	Name:   "listCommands",
	Help:   "lists the commands",
	Traits: Lenient | InProxy | onlyInProxy,
}
