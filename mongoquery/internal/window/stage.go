// Package window runs the stages that compute a document from its neighbours: $setWindowFields,
// $densify and $fill.
//
// The caller sorts the input as a Stage asks. A stage then reads it once, and holds only the
// documents that a window can still reach, up to a limit on memory.
package window

import (
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/expr"
	"example.com/qshield/mongoquery/value"
)

// memoryLimit bounds the bytes that one run of a stage holds.
const memoryLimit = 100 << 20

// An Input yields documents, and nil at the end. They must stay valid after the next call.
type Input interface {
	Next() (value.Doc, error)
}

// A Stage is a parsed stage. Its input must be sorted by the value of Partition, then by Sort.
type Stage struct {
	// Partition is nil if all documents make one partition.
	Partition expr.Expr
	// Sort is the argument of a $sort, or empty.
	Sort value.Doc
	// Needs is what the stage's expressions read.
	Needs expr.Needs

	open func(Input, *expr.Env) Input
}

// Open returns the stage's output. It changes env's document as it is read.
func (s *Stage) Open(input Input, env *expr.Env) Input { return s.open(input, env) }

func outOfMemory(stage string) error {
	return errcode.New(errcode.ExceededMemoryLimit,
		"%s would hold more than %d bytes at once: use smaller partitions or windows, or project fewer fields first", stage, memoryLimit)
}

func failedToParse(format string, args ...any) error {
	return errcode.New(errcode.FailedToParse, format, args...)
}
