package vector

import (
	"errors"
	"math"
	"slices"
	"sync/atomic"

	"example.com/qshield/mongoquery/column"
	"example.com/qshield/mongoquery/internal/batchengine/frame"
	"example.com/qshield/mongoquery/internal/batchengine/kernel"
	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/value"
)

// frameRows is the size of the frames that a table or a join is cut into. Their series fit a core's cache.
const frameRows = 2048

// A sink takes frames that are not empty, in order. A frame ends when the sink returns.
type sink func(f *frame.Frame) error

// A step turns a frame into any number of frames.
type step func(w *worker, f *frame.Frame, next sink) error

// A part is a piece of input that one worker reads into one frame.
type part func(a *series.Arena) (*frame.Frame, error)

// A flow is an input and the steps that its frames go through. It can be read more than once.
type flow struct {
	collection Collection // the input, unless table is set
	table      *frame.Table
	needs      *frame.Needs // all that is read of the collection, if that is known
	bounds     []bound      // that every row of the collection must meet to get through the steps
	steps      []step
	prepare    []func() error // each builds, once, what a step needs to run in this process
	random     bool           // the steps may give other rows each time
	route      []turn
	routed     int // how many of the steps the route accounts for
}

// A bound confines the value at a dotted path.
type bound struct {
	path     string
	interval *kernel.Interval
}

func flowOf(docs []value.Doc) flow {
	values := &series.Series{Len: len(docs), Values: mapEach(docs, value.Doc.Value)}
	return flow{table: frame.NewTable(frame.Values(values), len(docs))}
}

func (in flow) then(s step) flow {
	in.steps, in.random = append(slices.Clip(in.steps), s), true // unless the caller knows better
	return in
}

// isTable reports whether the flow is just the rows of a table.
func (in flow) isTable() bool { return in.table != nil && len(in.steps) == 0 }

// inputRows estimates the rows ahead of the steps.
func (in flow) inputRows() int {
	if in.table != nil {
		return in.table.Len
	}
	return in.collection.Rows()
}

// A reader hands out the parts of a flow in order.
type reader struct {
	flow
	leaves  column.Leaves
	offset  int
	done    bool
	passed  int  // leaves
	offered bool // the pool has had its chance
}

// read returns up to n more parts, and none at the end.
func (rd *reader) read(n int) ([]part, error) {
	for _, prepare := range rd.prepare {
		if err := prepare(); err != nil {
			return nil, err
		}
	}
	var parts []part
	for !rd.done && len(parts) < n {
		if rd.table == nil {
			p, err := rd.nextLeaf()
			if err != nil {
				return nil, err
			}
			if rd.done = p == nil; !rd.done {
				parts = append(parts, p)
			}
		} else if rd.done = rd.offset == rd.table.Len; !rd.done {
			start, end := rd.offset, min(rd.offset+frameRows, rd.table.Len)
			parts = append(parts, func(a *series.Arena) (*frame.Frame, error) { return rd.table.Frame(a).Range(start, end), nil })
			rd.offset = end
		}
	}
	return parts, nil
}

// nextLeaf skips the leaves whose summaries rule them out.
func (rd *reader) nextLeaf() (part, error) {
	if rd.leaves == nil {
		rd.leaves = rd.collection.Leaves()
		rd.skip(rd.leaves)
	}
	for {
		leaf, err := rd.leaves.Next()
		if leaf == nil || err != nil {
			return nil, err
		}
		if rd.passed++; excludes(rd.bounds, leaf.Summary()) {
			continue
		}
		return func(a *series.Arena) (*frame.Frame, error) {
			b, err := leaf.Open()
			if err != nil {
				return nil, err
			}
			return frame.New(frame.StoredFor(b, rd.needs), b.Len(), a), nil
		}, nil
	}
}

// skip tells leaves that read ahead which ones the flow rules out.
func (in flow) skip(leaves column.Leaves) {
	if len(in.bounds) > 0 {
		column.WillSkip(leaves, func(summary []byte) bool { return excludes(in.bounds, summary) })
	}
}

func excludes(bounds []bound, summary []byte) bool {
	return slices.ContainsFunc(bounds, func(b bound) bool {
		low, high, known := column.Bounds(summary, b.path)
		return known && !b.interval.Meets(low, high)
	})
}

// chain returns a sink that sends frames through the steps to last.
func (w *worker) chain(steps []step, last sink) sink {
	pass := last
	if len(steps) > 0 {
		next := w.chain(steps[1:], last)
		pass = func(f *frame.Frame) error { return steps[0](w, f, next) }
	}
	return func(f *frame.Frame) error {
		if f.Len == 0 {
			return nil
		}
		// What the later steps compute for this frame ends with it.
		computed := w.computed
		err := pass(f)
		w.computed = computed
		return err
	}
}

func (w *worker) interrupted() error {
	if w.env.Interrupt == nil {
		return nil
	}
	return w.env.Interrupt()
}

// feed sends parts through the steps to a sink.
func (w *worker) feed(parts []part, steps []step, last sink) error {
	first := w.chain(steps, last)
	for _, p := range parts {
		w.arena.Reset()
		if err := w.interrupted(); err != nil {
			return err
		}
		f, err := p(&w.arena)
		if err != nil {
			return err
		}
		if err := first(f); err != nil {
			return err
		}
	}
	return nil
}

func (in flow) parts() ([]part, error) { return (&reader{flow: in}).read(math.MaxInt) }

// fold cuts parts into n spans, and gives the frames of each to a state and a goroutine of its own.
// The states come back in the order of their spans.
func fold[S any](r *runner, parts []part, steps []step, n int, start func() S, add func(S, *worker, *frame.Frame) error) ([]S, error) {
	states := make([]S, n)
	return states, r.parallel(n, n, func(w *worker, i int) error {
		states[i] = start()
		span := parts[i*len(parts)/n : (i+1)*len(parts)/n]
		return w.feed(span, steps, func(f *frame.Frame) error { return add(states[i], w, f) })
	})
}

// each gives a flow's frames to one goroutine, in order.
func (r *runner) each(in flow, take func(*worker, *frame.Frame) error) error {
	parts, err := in.parts()
	if err != nil {
		return err
	}
	return r.parallel(1, 1, func(w *worker, _ int) error {
		return w.feed(parts, in.steps, func(f *frame.Frame) error { return take(w, f) })
	})
}

// gather reads up to n more parts on all cores, and returns in order what take makes of each frame.
func gather[T any](r *runner, rd *reader, n int, take func(*worker, *frame.Frame) (T, error)) ([]T, error) {
	parts, err := rd.read(n)
	if err != nil {
		return nil, err
	}
	results := make([][]T, len(parts))
	err = r.parallel(len(parts), parallelism(len(parts)), func(w *worker, i int) error {
		return w.feed(parts[i:i+1], rd.steps, func(f *frame.Frame) error {
			result, err := take(w, f)
			results[i] = append(results[i], result)
			return err
		})
	})
	return slices.Concat(results...), err
}

var errEnough = errors.New("enough rows were read")

// smaller copies what is needed of a flow into a table. It returns nil if the flow has more rows than
// the other side of the join, or if that side is too small for the copy to pay.
func (r *runner) smaller(in flow, rival int, needs *frame.Needs) (*frame.Table, error) {
	if in.inputRows() > rival && (len(in.steps) == 0 || rival <= 2*frameRows) {
		return nil, nil
	}
	if in.isTable() {
		return in.table, nil
	}
	t, err := r.fetch(in, 0, needs, rival)
	switch {
	case errors.Is(err, errEnough):
		return nil, nil
	case t != nil || err != nil:
		return t, err
	}
	return r.copyUpTo(in, rival, needs)
}

// copyUpTo copies what is needed of a flow into a table, or returns nil if that has too many rows.
func (r *runner) copyUpTo(in flow, maxRows int, needs *frame.Needs) (*frame.Table, error) {
	var rows, bytes atomic.Int64
	tables, err := gather(r, &reader{flow: in}, math.MaxInt, func(_ *worker, f *frame.Frame) (*frame.Table, error) {
		if rows.Add(int64(f.Len)) > int64(maxRows) {
			return nil, errEnough
		}
		t, err := r.retain(f, needs)
		if err == nil {
			bytes.Add(int64(t.Size))
		}
		return t, err
	})
	if errors.Is(err, errEnough) {
		r.release(int(bytes.Load()))
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	return frame.Concat(tables)
}

// nextWave returns how many parts to read next, given how many rows the last n parts gave. A reader
// that may stop early starts with one part, and reads more at once only while few rows match.
func nextWave(n, rows int) int {
	const widest = 64
	if rows > 4*frameRows {
		return max(1, n/2)
	}
	return 2 * min(n, widest/2)
}
