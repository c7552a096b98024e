package mongoquery

import (
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/meter"
	"example.com/qshield/mongoquery/value"
)

type (
	// A Context holds what is the same throughout one command: collation, clock and interrupt.
	Context = expr.Context
	// A Scope is a Context with the variables in sight, for parsing.
	Scope = expr.Scope
	// An Env is the state of evaluation. It serves one goroutine.
	Env = expr.Env
	// A Meter grants memory to one command.
	Meter = meter.Meter
	// A Gauge follows the size of one thing on a Meter.
	Gauge = meter.Gauge
)

// NewScope returns the scope of a command, with the variables of its let option, which may be nil.
func NewScope(c *Context, let value.Doc) (*Scope, error) {
	s := expr.NewScope(c)
	if err := s.Let(let); err != nil {
		return nil, err
	}
	return s, nil
}

// NewEnv returns an Env for what was parsed in a scope of c.
func NewEnv(c *Context) *Env { return expr.NewEnv(c) }
