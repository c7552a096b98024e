// Package tally reduces a sequence of values to one: the arithmetic behind accumulators, window
// functions and their expression forms.
//
// A State copies what it keeps, so its input may be let go.
package tally

import (
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// A State is the progress of one reduction.
type State interface {
	// Add takes the next value, which may be missing.
	Add(v value.Value) error
	// Merge takes in the values of a State of the same kind, as if they were added now. It leaves
	// later unchanged.
	Merge(later State) error
	// Result returns the outcome so far, which is never missing. More may be added afterwards.
	Result() value.Value
	// Size estimates the bytes held, in constant time.
	Size() int
}

const (
	// maxSize is MongoDB's bound on one State, which cannot spill.
	maxSize = 100 << 20
	// overhead is about what a State, or a value in it, takes besides the value's bytes.
	overhead = 48
)

func checkSize(size int) error {
	if size > maxSize {
		return errcode.New(errcode.ExceededMemoryLimit, "an accumulator used too much memory and cannot spill to disk: the limit is %d bytes", maxSize)
	}
	return nil
}

func orNull(v value.Value) value.Value {
	if v.IsMissing() {
		return value.Null
	}
	return v
}

func addAll(s State, values []value.Value) error {
	for _, v := range values {
		if err := s.Add(v); err != nil {
			return err
		}
	}
	return nil
}
