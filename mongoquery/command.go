package mongoquery

import (
	"example.com/qshield/mongoquery/internal/language/argument"
	"example.com/qshield/mongoquery/internal/language/command"
	"example.com/qshield/mongoquery/value"
)

type (
	// A Command is one row of the table of commands: its traits, arguments and shape of plan.
	Command = command.Command
	// GenericArguments are those that every command takes.
	GenericArguments = argument.Generic
)

// The traits that callers test with Command.Is.
const (
	Retryable       = command.Retryable
	FreesSpace      = command.FreesSpace
	Transactional   = command.Transactional
	EndsTransaction = command.EndsTransaction
	AdvancesCursor  = command.AdvancesCursor
	AdminOnly       = command.AdminOnly
	Stable          = command.Stable
	InProxy         = command.InProxy
	Anonymous       = command.Anonymous
	Legacy          = command.Legacy
	Streams         = command.Streams
)

// The levels of a read concern that callers tell apart.
const (
	ReadLocal        = argument.Local
	ReadMajority     = argument.Majority
	ReadLinearizable = argument.Linearizable
	ReadSnapshot     = argument.Snapshot
)

// UUIDSubtype is the subtype of binary data that holds a UUID.
const UUIDSubtype = argument.UUIDSubtype

// CommandNamed returns the command with a name or an alias. For an unknown name it returns a Command
// whose Name is empty.
func CommandNamed(name string) *Command { return command.Named(name) }

// CommandNames lists every spelling of every command, sorted.
func CommandNames() []string { return command.Names() }

// NoSuchCommand is the error for a name that the enclave does not answer.
func NoSuchCommand(name string) error { return command.NotFound(name) }

// CheckStageOptions checks the options of a stage that a Catalog supplies, such as $collStats.
func CheckStageOptions(stage string, options value.Doc) error {
	return command.CheckStage(stage, options)
}

// IntArgument reads a number as mongod reads a count. Anything else reads as zero.
func IntArgument(v value.Value) int64 { return argument.Int(v) }

// ListArgument returns an array's elements other than null, which mongod skips in a command's lists.
func ListArgument(v value.Value) []value.Value { return argument.Elements(v) }

// SessionID returns the UUID of a logical session's id that has passed Command.Check.
func SessionID(lsid value.Doc) [16]byte { return argument.SessionID(lsid) }
