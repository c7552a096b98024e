package command

import (
	"example.com/qshield/enclave/internal/command/argument"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
)

// A command says what one command accepts, and how it runs.
type command struct {
	help   string
	fields argument.Spec
	traits trait
	// levels are the read concerns that it takes besides local.
	levels argument.Level
	// run adds the reply's fields to the call.
	run func(*call) error
	// query, if the command can be explained, parses what it reads.
	query func(*call, *catalog) (*mongoquery.Pipeline, error)
}

type trait uint8

const (
	// writes takes a write concern.
	writes trait = 1 << iota
	// retryable takes a txnNumber outside a transaction.
	retryable
	// transactional may be a statement of a transaction.
	transactional
	// endsTransaction finds its transaction itself, in whatever state.
	endsTransaction
	adminOnly
	// lenient ignores unknown fields, as the command does in mongod.
	lenient
	// stable is in version 1 of the stable API.
	stable

	reads           = transactional | stable
	writesDocuments = writes | retryable | transactional | stable
)

func (c *command) is(t trait) bool { return c.traits&t != 0 }

// commandTable lists every command that the enclave answers, under each of its spellings.
func commandTable() map[string]*command {
	return map[string]*command{
		"find":        &findCommand,
		"aggregate":   &aggregateCommand,
		"count":       &countCommand,
		"distinct":    &distinctCommand,
		"runQuery":    &runQueryCommand,
		"explain":     &explainCommand,
		"getMore":     &getMoreCommand,
		"killCursors": &killCursorsCommand,

		"insert":        &insertCommand,
		"update":        &updateCommand,
		"delete":        &deleteCommand,
		"findAndModify": &findAndModifyCommand,
		"findandmodify": &findAndModifyCommand,

		"create":           &createCommand,
		"collMod":          &collModCommand,
		"drop":             &dropCommand,
		"dropDatabase":     &dropDatabaseCommand,
		"renameCollection": &renameCollectionCommand,
		"listCollections":  &listCollectionsCommand,
		"listDatabases":    &listDatabasesCommand,

		"createIndexes": &createIndexesCommand,
		"listIndexes":   &listIndexesCommand,
		"dropIndexes":   &dropIndexesCommand,
		"deleteIndexes": &dropIndexesCommand,
		"reIndex":       &reIndexCommand,

		"dbStats":   &dbStatsCommand,
		"dbstats":   &dbStatsCommand,
		"collStats": &collStatsCommand,
		"collstats": &collStatsCommand,
		"dataSize":  &dataSizeCommand,
		"datasize":  &dataSizeCommand,
		"validate":  &validateCommand,
		"compact":   &compactCommand,

		"commitTransaction": &commitTransactionCommand,
		"abortTransaction":  &abortTransactionCommand,
		"endSessions":       &endSessionsCommand,
		"killSessions":      &killSessionsCommand,
		"killAllSessions":   &killAllSessionsCommand,

		"ping":         &pingCommand,
		"listCommands": &listCommandsCommand,
	}
}

// lookUp tells MongoDB commands that QShield lacks from names that mean nothing.
func (e *Engine) lookUp(name string) (*command, error) {
	if found := e.commands[name]; found != nil {
		return found, nil
	}
	switch name {
	case "mapReduce", "mapreduce":
		return nil, errcode.Unsupported("mapReduce, which runs server-side JavaScript,")
	case "convertToCapped", "cloneCollectionAsCapped":
		return nil, errcode.Unsupported("a capped collection")
	case "createUser", "updateUser", "dropUser", "usersInfo", "createRole", "updateRole", "dropRole", "rolesInfo",
		"grantRolesToUser", "revokeRolesFromUser":
		return nil, errcode.New(errcode.CommandNotSupported,
			"%s is not supported by QShield: the owner manages users with qshield user and qshield grant", name)
	}
	return nil, errcode.New(errcode.CommandNotFound, "no such command: '%s'", name)
}
