package vector

import (
	"cmp"
	"runtime"
	"sync"
	"sync/atomic"

	"example.com/qshield/mongoquery/internal/batchengine/frame"
	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/meter"
	"example.com/qshield/mongoquery/value"
)

// A runner holds the state of one execution of a query.
type runner struct {
	env     *expr.Env
	budget  int
	used    atomic.Int64
	workers []*worker
	nodes   int
	// gauge charges the server for used, and for the frames of the workers.
	gaugeLock sync.Mutex
	gauge     meter.Gauge
	frames    int
	// pool is nil unless other processes share the scans. They know the query by its stages.
	pool   Pool
	stages []Stage
}

// A worker is what one goroutine needs to evaluate frames.
type worker struct {
	arena series.Arena
	env   *expr.Env
	memos map[*expr.Call]*memo
	bound []binding
	// frameBytes bounds the values that one formula or one join computes for one frame. They are not
	// charged to the budget, so they must be small beside it.
	frameBytes int
	// computed is what all formulas have computed row by row for the current part.
	computed int
}

// A binding gives a variable a value for each of the rows that frames have as their origins.
type binding struct {
	slot   expr.Slot
	values *series.Series
}

// charge accounts for memory that the query keeps, or gives it back.
func (r *runner) charge(bytes int) error {
	if r.used.Add(int64(bytes)) > int64(r.budget) || bytes > 0 && !r.draw(0) {
		return ErrDeclined
	}
	return nil
}

// draw asks the server for what the query keeps, and for so many more bytes of frames. It never waits.
func (r *runner) draw(frames int) bool {
	r.gaugeLock.Lock()
	defer r.gaugeLock.Unlock()
	r.gauge.Meter = r.env.Memory
	if !r.gauge.Try(int(r.used.Load()) + r.frames + frames) {
		return false
	}
	r.frames += frames
	return true
}

// hire returns how many workers there are, having added some up to n if there is memory for their frames.
func (r *runner) hire(n int) int {
	const leafBytes, seriesBytes = 256 << 10, 8 * frameRows
	for len(r.workers) < n && r.draw(leafBytes+r.nodes*seriesBytes) {
		r.workers = append(r.workers, &worker{env: r.env.Clone(), frameBytes: min(r.budget/8, value.MaxDocSize)})
	}
	return min(n, len(r.workers))
}

func (r *runner) release(bytes int) { r.used.Add(int64(-bytes)) }

// forget drops the decrypted sections and the documents that the workers read last.
func (r *runner) forget() {
	for _, w := range r.workers {
		w.arena.Forget()
		w.env.Root = nil
	}
}

// retain copies rows out of a frame, and charges for them.
func (r *runner) retain(f *frame.Frame, needs *frame.Needs) (*frame.Table, error) {
	t, err := f.Retain(needs)
	if err != nil {
		return nil, err
	}
	return t, r.charge(t.Size)
}

// parallelism returns how many goroutines may share n parts. Waking one costs as much as a few parts do.
func parallelism(n int) int {
	const partsEach = 4
	return max(1, min(n/partsEach, runtime.GOMAXPROCS(0)))
}

// parallel runs n tasks on so many goroutines, and returns when all have ended. If some fail, it
// gives the error of the first.
func (r *runner) parallel(n, goroutines int, task func(w *worker, i int) error) error {
	if goroutines = r.hire(goroutines); goroutines == 0 {
		return ErrDeclined
	}
	errs := make([]error, n)
	var next atomic.Int64
	work := func(w *worker) {
		defer next.Store(int64(n)) // after a failure, no other task starts
		for i := int(next.Add(1)) - 1; i < n; i = int(next.Add(1)) - 1 {
			if errs[i] = task(w, i); errs[i] != nil {
				return
			}
		}
	}
	var group sync.WaitGroup
	panics := make([]any, goroutines)
	for i, w := range r.workers[:goroutines] {
		group.Add(1)
		guarded := func() {
			defer group.Done()
			defer func() { panics[i] = recover() }()
			work(w)
		}
		if i < goroutines-1 {
			go guarded()
		} else {
			guarded()
		}
	}
	group.Wait()
	if p := cmp.Or(panics...); p != nil {
		panic(p) // a bug surfaces in the caller's goroutine, where it ends one request and not the process
	}
	return cmp.Or(errs...)
}
