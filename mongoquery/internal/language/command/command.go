// Package command is the table of commands: each one's traits, arguments and shape of plan.
//
// The proxy, the client, the verifier and the enclave all read this table, and keep no facts of their
// own about a command. The proxy and the enclave add only a map from names to handlers.
package command

import (
	"cmp"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/argument"
	"example.com/qshield/mongoquery/value"
)

// A Command is one row of the table. Callers must not change it.
type Command struct {
	Name    string
	Aliases []string
	Help    string
	// first checks the value beside the command's name, unless it is nil. Fields are the other arguments.
	first  argument.Rule
	Fields argument.Spec
	Traits Trait
	// levels are the read concerns that it takes besides local.
	levels argument.Level
	Plan   Shape
}

// A Trait is a set of facts about how a command may be sent.
type Trait uint16

// The traits.
const (
	// TakesWriteConcern allows a write concern. Whether a command may write is for its plan to say.
	TakesWriteConcern Trait = 1 << iota
	// Retryable commands take a txnNumber outside a transaction, and then take effect only once.
	Retryable
	// Transactional commands may be statements of a transaction.
	Transactional
	// EndsTransaction marks commit and abort, which may be sent again after the transaction has ended.
	EndsTransaction
	// AdvancesCursor marks a read that must not be sent twice, since each reply moves a cursor on.
	AdvancesCursor
	// AdminOnly commands run only on the admin database.
	AdminOnly
	// Lenient commands ignore unknown fields, as they do in mongod.
	Lenient
	// Stable commands are in version 1 of the stable API.
	Stable
	// FreesSpace commands run even when the store is full.
	FreesSpace

	// InProxy commands have a handler in the proxy. It passes all others straight to the enclave.
	InProxy
	// onlyInProxy commands have no handler in the enclave.
	onlyInProxy
	// Anonymous commands run before a login.
	Anonymous
	// Legacy commands may come in an OP_QUERY.
	Legacy
	// Streams marks the commands that can answer one request many times.
	Streams
)

// A Shape says how package plan turns a command into nodes.
type Shape uint8

// The shapes. Only WritePlan and AggregatePlan give a write node, without which the enclave refuses
// to write.
const (
	SourcePlan Shape = iota // one source node that names the command
	WritePlan               // one write node that names the command
	FindPlan
	CountPlan
	DistinctPlan
	AggregatePlan
	ExplainPlan
	GetMorePlan
)

// Is reports whether the command has any of the traits.
func (c *Command) Is(t Trait) bool { return c.Traits&t != 0 }

// InEnclave reports whether the enclave answers the command.
func (c *Command) InEnclave() bool { return c != &unknown && !c.Is(onlyInProxy) }

// Check refuses a request whose arguments the command does not take, and returns the generic ones.
func (c *Command) Check(request value.Doc) (argument.Generic, error) {
	g, err := c.Fields.Command(request, c.Is(Lenient))
	if err != nil {
		return g, err
	}
	name, _ := request.First()
	return g, cmp.Or(c.checkGeneric(name, &g), c.checkFirst(request))
}

// CheckExplained is Check for a command inside explain, whose generic arguments have no effect.
func (c *Command) CheckExplained(request value.Doc) error {
	_, err := c.Fields.Command(request, c.Is(Lenient))
	return cmp.Or(err, c.checkFirst(request))
}

func (c *Command) checkFirst(request value.Doc) error {
	if c.first == nil {
		return nil
	}
	name, v := request.First()
	return c.first(argument.Path{Name: name}, v)
}

// checkGeneric refuses the generic arguments that the command cannot honour.
func (c *Command) checkGeneric(name string, g *argument.Generic) error {
	switch {
	case c.Is(AdminOnly) && g.DB != "admin":
		return errcode.New(errcode.Unauthorized, "%s may only be run against the admin database", name)
	case g.APIStrict && !c.Is(Stable):
		return errcode.New(errcode.APIStrictError, "apiStrict is set, but the command %s is not in API version 1", name)
	case g.WriteConcern.Given && !c.Is(TakesWriteConcern):
		return errcode.New(errcode.InvalidOptions, "%s does not support writeConcern", name)
	case g.Numbered && !g.InTransaction && !c.Is(Retryable|EndsTransaction):
		return errcode.New(errcode.NotARetryableWriteCommand, "txnNumber is only for transactions and retryable writes, and %s is neither", name)
	case !g.InTransaction && g.ReadConcern.Level&(c.levels|argument.Local) == 0:
		return errcode.New(errcode.InvalidOptions, "%s does not support that readConcern level", name)
	}
	return nil
}
