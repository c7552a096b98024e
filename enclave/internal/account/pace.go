package account

import (
	"runtime"
	"runtime/metrics"
	"sync/atomic"
	"time"

	"example.com/qshield/internal/protocol/fault"
)

const (
	// slice is how long a request works before it lets others go first. Go's own is ten times that.
	slice = time.Millisecond
	// freeSlices is how many slices a request has before it counts as long.
	freeSlices = 4
	// longestSlice bounds what one slice counts for, since a request may have spent it waiting.
	longestSlice = 10 * slice
)

// origin makes a monotonic time fit one word.
var origin = time.Now()

// A pace is how long a request has worked.
type pace struct {
	began  atomic.Int64 // the current slice, after origin
	slices atomic.Int32
}

// Poll is called during long work. It lets other requests run, and fails if the heap needs relief.
//
// It holds no turn that another request could wait for, so it is safe under any lock.
func (r *Request) Poll() error {
	if r.account.running.Load() > 1 {
		r.share()
	}
	if heap := r.account.limits.Heap; heap.isFull() && !r.isSmall() && heap.wantsRelief() {
		return r.account.refusal(fault.Overloaded)
	}
	return nil
}

// isSmall reports whether the request has taken little memory and time so far. One that runs alone has no slices.
func (r *Request) isSmall() bool {
	return r.granted.Load() <= smallBytes && r.pace.slices.Load() <= freeSlices && r.account.running.Load() > 1
}

// share ends a slice that is over. A long request then goes to the back of the queue. If several of
// one user are there, they sleep, so that together they ask for no more than the cores. So users get
// about equal time however many requests each sends, and the queue ahead of a small request stays short.
func (r *Request) share() {
	began, now := r.pace.began.Load(), time.Since(origin)
	worked := now - time.Duration(began)
	if worked < slice || !r.pace.began.CompareAndSwap(began, int64(now)) || r.pace.slices.Add(1) <= freeSlices {
		return
	}
	pausing := r.user.pausing.Add(1)
	defer r.user.pausing.Add(-1)
	if pausing > 1 && othersWait() {
		select {
		case <-time.After(min(worked, longestSlice) * time.Duration(pausing) / time.Duration(runtime.GOMAXPROCS(0))):
		case <-r.ctx.Done():
		}
	} else {
		runtime.Gosched()
	}
	r.pace.began.Store(int64(time.Since(origin)))
}

// othersWait reports whether any goroutine is waiting for a core.
func othersWait() bool { return readMetric("/sched/goroutines/runnable:goroutines") > 0 }

func readMetric(name string) int64 {
	sample := [1]metrics.Sample{{Name: name}}
	metrics.Read(sample[:])
	return int64(sample[0].Value.Uint64())
}
