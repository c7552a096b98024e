package vector

import (
	"errors"
	"math"
	"slices"

	"example.com/qshield/mongoquery/internal/batchengine/frame"
	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/value"
)

// A Stream yields the results of a query.
type Stream struct {
	query   Query
	run     runner
	needs   *frame.Needs
	reader  *reader
	wave    int // parts to read next, or rows of a table
	pending []value.Value
	charged int // for pending
}

// Open returns the results of a query. It does no work yet.
func Open(q Query) *Stream {
	return &Stream{query: q, run: runner{env: q.Env, budget: q.Memory, pool: q.Pool, stages: q.Stages, nodes: q.Nodes}, needs: needFields(q.Fields)}
}

// Held returns about how many bytes the Stream holds.
func (s *Stream) Held() int { return int(s.run.used.Load()) }

// Close gives back the memory of the Stream, which is then of no more use.
func (s *Stream) Close() { s.run.gauge.Close() }

// Next returns nil at the end. After an error the Stream is of no more use.
func (s *Stream) Next() (value.Doc, error) {
	for len(s.pending) == 0 {
		if s.reader != nil && s.reader.done {
			return nil, nil
		}
		if err := s.fill(); declines(err) {
			return nil, ErrDeclined
		} else if err != nil {
			return nil, err
		}
	}
	doc := s.pending[0].Doc()
	s.pending = s.pending[1:]
	return doc, nil
}

func (s *Stream) fill() error {
	defer s.run.forget()
	if s.reader == nil {
		if err := s.start(); err != nil {
			return err
		}
	}
	if hastened, err := s.run.hasten(s.reader, s.wave, s.needs); err != nil {
		return err
	} else if hastened {
		s.wave = frameRows / 8
	}
	if s.reader.isTable() {
		return s.fillFromTable()
	}
	s.run.release(s.charged)
	before := s.Held()
	lists, err := gather(&s.run, s.reader, s.wave, func(_ *worker, f *frame.Frame) ([]value.Value, error) {
		docs, err := f.Docs(s.needs)
		if err != nil {
			return nil, err
		}
		list := slices.Clone(docs.All(f.Arena))
		return list, s.run.charge((&series.Series{Values: list}).Size())
	})
	if err != nil {
		return err
	}
	s.pending, s.charged = slices.Concat(lists...), s.Held()-before
	s.wave = nextWave(s.wave, len(s.pending))
	return nil
}

func (s *Stream) start() error {
	in := flow{collection: s.query.Collection, needs: needsBefore(s.query.Stages, s.needs)}
	if in.collection == nil {
		in = flowOf(s.query.Docs)
	}
	out, err := s.run.open(in, s.query.Stages, s.needs)
	s.reader = &reader{flow: out}
	switch {
	case out.isTable():
		s.wave = frameRows / 8
	case s.query.Atomic:
		s.wave = math.MaxInt
	default:
		s.wave = 1
	}
	return err
}

// fillFromTable builds the next few documents. It takes fewer if they are too large together.
func (s *Stream) fillFromTable() error {
	rd := s.reader
	end := min(rd.offset+s.wave, rd.table.Len)
	docs, err := rd.table.Frame(nil).Range(rd.offset, end).Docs(s.needs)
	if errors.Is(err, series.ErrTooLarge) && s.wave > 1 {
		s.wave /= 2
		return nil
	}
	if err != nil {
		return err
	}
	s.pending, rd.offset, rd.done = docs.All(nil), end, end == rd.table.Len
	return nil
}
