// Package vector runs the leading stages of a pipeline on batches of columns, on all cores.
//
// It gives exactly the documents that the general operators give, in the same order, or it
// declines: it has no user errors of its own, no collation and no spilling. An expression that fails,
// even in a row that the general path would never reach, and a query that outgrows its memory both
// end in [ErrDeclined], and the caller then lets the general operators decide.
//
// Match, project and unwind are steps that frames pass through one at a time. Group, sort, limit
// and lookup read their input when the first document is asked for. Goroutines never outlive a call
// of [Stream.Next], and between calls a Stream holds results and copies of the fields that it still
// needs, but no leaf.
package vector

import (
	"errors"
	"math"
	"slices"

	"example.com/qshield/mongoquery/column"
	"example.com/qshield/mongoquery/internal/expr"
	"example.com/qshield/mongoquery/internal/frame"
	"example.com/qshield/mongoquery/internal/series"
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
	open(r *run, in flow, after *frame.Needs) (flow, error)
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

// maxFrameBytes bounds the values that one formula or one join computes for one frame.
const maxFrameBytes = value.MaxDocSize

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
	// Atomic asks that ErrDeclined come before the first result or not at all.
	Atomic bool
}

// A Stream yields the results of a query.
type Stream struct {
	query   Query
	run     run
	needs   *frame.Needs
	reader  *reader
	wave    int
	pending []*series.Series
	row     int // the next of pending[0]
	charged int // for pending
}

// Open returns the results of a query. It does no work yet.
func Open(q Query) *Stream {
	return &Stream{query: q, run: run{env: q.Env, budget: q.Memory}, needs: needFields(q.Fields), wave: 1}
}

// Next returns nil at the end. After an error the Stream is of no more use.
func (s *Stream) Next() (value.Doc, error) {
	for len(s.pending) == 0 {
		if s.reader != nil && s.reader.done {
			return nil, nil
		}
		if err := s.fill(); err != nil {
			return nil, err
		}
	}
	doc := s.pending[0].At(s.row).Doc()
	if s.row++; s.row == s.pending[0].Len {
		s.pending, s.row = s.pending[1:], 0
	}
	return doc, nil
}

func (s *Stream) fill() (err error) {
	if s.reader == nil {
		in := flow{collection: s.query.Collection}
		if in.collection == nil {
			in = flowOf(s.query.Docs)
		}
		out, err := s.run.open(in, s.query.Stages, s.needs)
		if err != nil {
			return err
		}
		s.reader = &reader{flow: out}
		switch {
		case !s.query.Atomic:
		case len(out.steps) > 0:
			s.wave = math.MaxInt
		default: // documents are built a few frames at a time, from a table that fitted
			s.run.budget = math.MaxInt
		}
	}
	s.run.release(s.charged)
	s.pending, err = gather(&s.run, s.reader, s.wave, func(_ *worker, f *frame.Frame) (*series.Series, error) {
		docs, err := f.Docs(s.needs)
		if err != nil {
			return nil, err
		}
		docs = &series.Series{Len: docs.Len, Values: slices.Clone(docs.All(f.Arena))}
		return docs, s.run.charge(docs.Size())
	})
	if err != nil {
		return err
	}
	rows := 0
	s.charged = 0
	for _, docs := range s.pending {
		rows, s.charged = rows+docs.Len, s.charged+docs.Size()
	}
	s.wave = nextWave(s.wave, rows)
	for _, w := range s.run.workers {
		w.arena.Forget()
		w.env.Root = nil
	}
	return nil
}

// Held returns about how many bytes the Stream holds.
func (s *Stream) Held() int { return int(s.run.used.Load()) }

// needsBefore returns what the stages read of their input.
func needsBefore(stages []Stage, after *frame.Needs) *frame.Needs {
	for i := len(stages) - 1; i >= 0; i-- {
		after = stages[i].needs(after)
	}
	return after
}

// open returns the output of the stages, of which after is read.
func (r *run) open(in flow, stages []Stage, after *frame.Needs) (flow, error) {
	afters := make([]*frame.Needs, len(stages))
	for i := len(stages) - 1; i >= 0; i-- {
		afters[i], after = after, stages[i].needs(after)
	}
	for i, s := range stages {
		var err error
		if in, err = s.open(r, in, afters[i]); err != nil {
			return flow{}, err
		}
	}
	return in, nil
}
