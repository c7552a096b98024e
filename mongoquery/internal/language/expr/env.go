package expr

import (
	"slices"

	"example.com/qshield/mongoquery/internal/language/meta"
	"example.com/qshield/mongoquery/internal/language/meter"
	"example.com/qshield/mongoquery/value"
)

// A Context holds what is the same throughout one command. Goroutines may share it.
type Context struct {
	// Collator orders strings. Nil orders them by their bytes.
	Collator value.Collator
	// Now is $$NOW, in milliseconds after the Unix epoch.
	Now int64
	// ClusterTime is $$CLUSTER_TIME. If it is missing, the variable is refused.
	ClusterTime value.Value
	// Interrupt, if set, is called now and then during long work, which its error ends.
	Interrupt func() error
	// Memory, if set, grants what the command holds beyond a few kilobytes.
	Memory meter.Meter
	// HideLayout keeps results independent of where leaves end, which hidden data has a part in.
	HideLayout bool
	// KeepEmptyTimestamps stops a replacement from putting the time in place of Timestamp(0, 0).
	KeepEmptyTimestamps bool
}

// A Slot is the place of a variable in an Env.
type Slot int

// Root is the slot of $$ROOT.
const Root Slot = -1

// An Env holds the document and the variables that expressions read. It serves one goroutine.
type Env struct {
	*Context
	// Root is the current document.
	Root value.Doc

	slots []value.Value
	// stack holds the arguments of the calls in progress.
	stack []value.Value
	// depth counts the nodes in progress, and held the bytes of the results that they were given.
	depth, held int
	work        int
	// parallel says that other goroutines evaluate the same expressions meanwhile.
	parallel bool
	// stopped is an interrupt that came during a sort, whose result is then of no use.
	stopped error
}

// NewEnv returns an Env with no document and no variables.
func NewEnv(c *Context) *Env { return &Env{Context: c} }

// Clone returns an Env with the same document and variables, for another goroutine.
func (e *Env) Clone() *Env {
	return &Env{Context: e.Context, Root: e.Root, slots: slices.Clone(e.slots), parallel: true}
}

// Set gives a value to the variable that Scope.Define placed at slot.
func (e *Env) Set(slot Slot, v value.Value) {
	for int(slot) >= len(e.slots) {
		e.slots = append(e.slots, value.Missing)
	}
	e.slots[slot] = v
}

// Unset lets go of a variable's value.
func (e *Env) Unset(slot Slot) {
	if int(slot) < len(e.slots) {
		e.slots[slot] = value.Missing
	}
}

// Get returns the value of a variable, which is missing until it is set.
func (e *Env) Get(slot Slot) value.Value {
	switch {
	case slot == Root:
		return meta.Strip(e.Root).Value()
	case int(slot) < len(e.slots):
		return e.slots[slot]
	}
	return value.Missing
}

func (e *Env) pop(base int) {
	clear(e.stack[base:])
	e.stack = e.stack[:base]
}
