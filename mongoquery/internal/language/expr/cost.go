package expr

import (
	"strings"

	"example.com/qshield/mongoquery/internal/language/meter"
	"example.com/qshield/mongoquery/internal/language/regex"
)

const (
	// nodeBytes is about what one node of a parsed command takes, with what planning makes of it.
	nodeBytes = 256
	// settleBytes is how much parsing goes by between two polls, and before the first charge.
	settleBytes = 16 << 10
)

// Poll returns the error that should end long work, if any. The Context may be nil.
func (c *Context) Poll() error {
	if c == nil || c.Interrupt == nil {
		return nil
	}
	return c.Interrupt()
}

// Need makes sure of working memory for one step. The Context may be nil.
func (c *Context) Need(bytes int) error {
	if c == nil {
		return nil
	}
	return meter.Need(c.Memory, bytes)
}

// Gauge returns a gauge for something that the command holds for a while.
func (c *Context) Gauge() meter.Gauge { return meter.Gauge{Meter: c.Memory} }

// beforeStep is for a step that cannot be interrupted once it has begun.
func (c *Context) beforeStep(bytes int) error {
	if err := c.Poll(); err != nil {
		return err
	}
	return c.Need(bytes)
}

// Spend charges the command for bytes that parsing keeps, and now and then polls for an interrupt.
// Every parser calls it, or [Scope.Node], for each thing that it builds. The Scope may be nil.
func (s *Scope) Spend(bytes int) error {
	if s == nil {
		return nil
	}
	if s.totals.unsettled += bytes; s.totals.unsettled < settleBytes {
		return nil
	}
	bytes, s.totals.unsettled = s.totals.unsettled, 0
	if err := s.Poll(); err != nil || s.Memory == nil {
		return err
	}
	return s.Memory.Grow(bytes)
}

// Node is Spend for one node, or for one to each part of a dotted path.
func (s *Scope) Node(path string) error {
	if s == nil {
		return nil
	}
	s.totals.nodes++
	return s.Spend(nodeBytes * (1 + strings.Count(path, ".")))
}

// Nodes counts the nodes that were parsed in the scope and its relatives.
func (s *Scope) Nodes() int { return s.totals.nodes }

// Regex compiles a pattern that the command keeps.
func (s *Scope) Regex(pattern, options string) (*regex.Regex, error) {
	return regex.CompileWithin(pattern, options, regex.Limits{Compile: s.Spend, Search: s.beforeStep})
}

// regex compiles a pattern for one evaluation.
func (e *Env) regex(pattern, options string) (*regex.Regex, error) {
	return regex.CompileWithin(pattern, options, regex.Limits{Compile: e.beforeStep, Search: e.beforeStep})
}
