// Package window runs the stages that compute a document from its neighbours: $setWindowFields,
// $densify and $fill.
//
// The caller sorts the input as a Stage asks. A stage then reads it once, and holds only the
// documents that a window can still reach. Past the query's budget these spill. The batch engine,
// which has all the rows in memory, runs the same functions through a [Columnar].
package window

import (
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/rowengine/spill"
	"example.com/qshield/mongoquery/value"
)

// memoryLimit bounds what cannot spill: the states of one window function, or the partitions of
// one $densify.
const memoryLimit = 100 << 20

// An Input yields documents, and nil at the end. They must stay valid after the next call.
type Input interface {
	Next() (value.Doc, error)
}

// An Output yields a stage's documents.
type Output interface {
	Input
	// Close gives the stage's memory back to the budget. It does not close the input.
	Close()
}

// A Stage is a parsed stage. Its input must be sorted by the value of Partition, then by Sort.
type Stage struct {
	// Partition is nil if all documents make one partition. A missing value counts as null.
	Partition expr.Expr
	// Sort is the argument of a $sort, or empty.
	Sort value.Doc
	// Needs is what the stage's expressions read.
	Needs expr.Needs
	// Columnar is nil unless the batch engine can run the stage.
	Columnar *Columnar

	open func(Input, *expr.Env, *spill.Budget) Output
}

// Open returns the stage's output, which changes env's document as it is read.
func (s *Stage) Open(input Input, env *expr.Env, budget *spill.Budget) Output {
	return s.open(input, env, budget)
}

func outOfMemory(stage string) error {
	return errcode.New(errcode.ExceededMemoryLimit,
		"%s would hold more than %d bytes at once: use smaller partitions or windows", stage, memoryLimit)
}

func failedToParse(format string, args ...any) error {
	return errcode.New(errcode.FailedToParse, format, args...)
}
