package expr

import (
	"runtime"
	"slices"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

const (
	// maxValueSize bounds every value that an expression builds. It is MongoDB's memory limit for
	// one, so a value may pass the limit on documents on its way to a smaller result.
	maxValueSize = 100 << 20
	// maxHeld bounds all the intermediate values that are alive at once.
	maxHeld = 3 * maxValueSize
	// largeValue is the size from which values count against the command's memory.
	largeValue = 16 << 10
	// memberBytes is what a member of an array or a document costs in a list or a map.
	memberBytes = 64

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
func (e *Env) leave(held int, result value.Value, err error) (value.Value, error) {
	if operands := e.held - held; operands > largeValue && result.Size() < operands/2 {
		result = result.Clone() // It may be a part of an operand, and would keep all of that alive.
	}
	e.held = held
	if e.depth--; e.depth == 0 || err != nil {
		return result, err
	}
	if e.held += result.Size(); e.held > largeValue {
		if e.held > maxHeld {
			return result, errcode.New(errcode.ExceededMemoryLimit, "the intermediate values of an expression take more than %d bytes", maxHeld)
		}
		if err := e.need(0); err != nil {
			return result, err
		}
	}
	if e.work < workPerPoll {
		return result, nil
	}
	return result, e.step(0)
}

// need makes sure of memory for the values in hand, and for so many more bytes.
func (e *Env) need(bytes int) error {
	if bytes += e.held; bytes <= largeValue {
		return nil
	}
	if e.parallel {
		bytes *= runtime.GOMAXPROCS(0)
	}
	return e.Need(bytes)
}

// room checks that an operator may build a value of a size, and makes sure of memory for it to grow in.
func (e *Env) room(what string, size int) error {
	if size > maxValueSize {
		return tooLarge(what)
	}
	return e.need(size + size/2)
}

// unpack makes sure of memory for a list of the members of an array or a document.
func (e *Env) unpack(v value.Doc) error {
	if len(v) <= largeValue {
		return nil
	}
	size := len(v) + memberBytes*v.Len()
	e.held += size
	return e.need(0)
}

// sort orders values stably. If it is interrupted it gives up, and the call in progress fails.
func (e *Env) sort(values []value.Value, compare func(a, b value.Value) int) {
	const quick = 1024
	if len(values) <= quick {
		slices.SortStableFunc(values, compare)
		return
	}
	slices.SortStableFunc(values, func(a, b value.Value) int {
		if e.stopped == nil {
			e.stopped = e.step(min(a.Size(), b.Size()))
		}
		if e.stopped != nil {
			return 0
		}
		return compare(a, b)
	})
}

// Step counts work outside an expression that handled so many bytes, and now and then polls for an
// interrupt. The Env may be nil.
func (e *Env) Step(size int) error {
	if e == nil {
		return nil
	}
	return e.step(size)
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
