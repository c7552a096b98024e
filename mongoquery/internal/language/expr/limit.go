package expr

import (
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

const (
	// maxValueSize bounds every value that an expression builds. It is MongoDB's memory limit for
	// one, so a value may pass the limit on documents on its way to a smaller result.
	maxValueSize = 100 << 20
	// maxHeld bounds all the intermediate values that are alive at once.
	maxHeld = 3 * maxValueSize

	// Work is counted in bytes handled. A turn of a loop costs stepCost besides.
	stepCost    = 64
	workPerPoll = 1 << 18
)

// enter starts the evaluation of a node. Its result is for leave.
func (e *Env) enter() (held int) {
	e.depth++
	return e.held
}

// leave ends the evaluation of a node: its operands are let go, and its parent holds its result.
func (e *Env) leave(held int, result value.Value, err error) error {
	e.held = held
	if e.depth--; e.depth == 0 || err != nil {
		return err
	}
	if e.held += result.Size(); e.held > maxHeld {
		return errcode.New(errcode.ExceededMemoryLimit, "the intermediate values of an expression take more than %d bytes", maxHeld)
	}
	if e.work < workPerPoll {
		return nil
	}
	return e.step(0)
}

// step accounts for one turn of a loop that handled size bytes, and polls for an interrupt.
func (e *Env) step(size int) error {
	e.work += stepCost + size
	if e.work < workPerPoll || e.Interrupt == nil {
		return nil
	}
	e.work = 0
	return e.Interrupt()
}

func tooLarge(what string) error {
	return errcode.New(errcode.ExceededMemoryLimit, "%s would use too much memory: the limit is %d bytes", what, maxValueSize)
}
