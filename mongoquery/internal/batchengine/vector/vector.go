// Package vector runs the leading stages of a pipeline on batches of columns, on all cores.
//
// It gives exactly the documents that the general operators give, in the same order, or it
// declines: it has no user errors of its own, no collation and no spilling. An expression that fails,
// even in a row that the general path would never reach, and a query that outgrows its memory both
// end in [ErrDeclined], and the caller then lets the general operators decide.
//
// Match, project and unwind are steps that frames pass through one at a time. The other stages
// read their input when the first document is asked for. Goroutines never outlive a call
// of [Stream.Next], and between calls a Stream holds results and copies of the fields that it still
// needs, but no leaf.
//
// With a [Pool], other processes run the steps of a large scan, each on a span of its leaves, and
// send back rows or partial groups. For a large join they exchange partitions among themselves.
// Whatever they cannot do is done here, as if there were none.
package vector

import (
	"errors"

	"example.com/qshield/mongoquery/column"
	"example.com/qshield/mongoquery/internal/batchengine/frame"
	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/value"
)

// A Collection is an input of a query.
type Collection interface {
	// Leaves starts at the first leaf each time.
	Leaves() column.Leaves
	// Rows estimates the number of documents.
	Rows() int
}

// A Stage is one stage of a pipeline.
type Stage interface {
	// needs returns what the stage reads of its input, given what is read of its output.
	needs(after *frame.Needs) *frame.Needs
	// open returns the stage's output, of which after is read.
	open(r *runner, in flow, after *frame.Needs) (flow, error)
}

// ErrDeclined says that the general operators must run the query.
var ErrDeclined = errors.New("the batch engine declined the query")

// decline turns the failure of an expression into ErrDeclined.
func decline(err error) error {
	if err == nil {
		return nil
	}
	return ErrDeclined
}

func declines(err error) bool {
	return errors.Is(err, ErrDeclined) || errors.Is(err, series.ErrTooLarge)
}

// A Query is stages on a collection.
type Query struct {
	Collection Collection
	// Docs are the input if Collection is nil.
	Docs   []value.Doc
	Stages []Stage
	// Env holds the variables. Its Context has no Collator.
	Env *expr.Env
	// Fields, if not nil, are the only top-level fields of the results that the caller reads.
	Fields []string
	// Memory bounds, in bytes, what the query keeps.
	Memory int
	// Nodes is the size of the parsed query, from which follows what a frame takes.
	Nodes int
	// Atomic asks that ErrDeclined come before the first result or not at all.
	Atomic bool
	// Pool, if not nil, takes the large scans. The stages then read no variable of Env and no random
	// number.
	Pool Pool
}

// needsBefore returns what the stages read of their input.
func needsBefore(stages []Stage, after *frame.Needs) *frame.Needs {
	for i := len(stages) - 1; i >= 0; i-- {
		after = stages[i].needs(after)
	}
	return after
}

// open returns the output of the stages, of which after is read.
func (r *runner) open(in flow, stages []Stage, after *frame.Needs) (flow, error) {
	afters := make([]*frame.Needs, len(stages))
	for i := len(stages) - 1; i >= 0; i-- {
		afters[i], after = after, stages[i].needs(after)
	}
	for i, s := range stages {
		out, err := s.open(r, in, afters[i])
		if err != nil {
			return flow{}, err
		}
		if _, takesOwnTurns := s.(*Lookup); !takesOwnTurns {
			out = in.via(turn{stage: s, needs: afters[i]}, out)
		}
		in = out
	}
	return in, nil
}
