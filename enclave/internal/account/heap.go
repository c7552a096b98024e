package account

import (
	"os"
	"runtime"
	"runtime/debug"
	"sync/atomic"
	"time"
)

// A Heap watches what the process really holds, after each garbage collection. Charges are estimates,
// and this is the guard behind them: while the heap is nearly full, an Account grants only its reserve,
// and each collection stops one long request.
//
// It also sets the collector's aim, unless GOMEMLIMIT does.
type Heap struct {
	least, limit int64
	aim          int64
	full, relief atomic.Bool
	timesFull    atomic.Int64
}

// WatchHeap starts to watch a process that may use limit bytes. The collector lets garbage gather up
// to least bytes, or to half as much again as is live.
func WatchHeap(least, limit int64) *Heap {
	h := &Heap{least: least, limit: limit}
	h.collected()
	return h
}

// collected runs after each collection, one call at a time.
func (h *Heap) collected() {
	live := LiveBytes()
	// The rest of the limit is for the program itself, and for what is allocated during a collection.
	aim := min(max(h.least, live+live/2), h.limit/8*7)
	if (aim > h.aim || aim < h.aim/8*7) && os.Getenv("GOMEMLIMIT") == "" {
		h.aim = aim
		debug.SetMemoryLimit(aim)
	}
	full := live > h.limit/16*13
	h.relief.Store(full)
	if h.full.Store(full); full {
		h.timesFull.Add(1)
		time.AfterFunc(time.Second, runtime.GC) // An idle process would not notice that memory has been freed.
	}
	runtime.AddCleanup(new(*Heap), (*Heap).collected, h)
}

// LiveBytes returns what the last collection found in use.
func LiveBytes() int64 { return readMetric("/gc/heap/live:bytes") }

// TimesFull counts the collections that found the heap nearly full. A nil Heap has none.
func (h *Heap) TimesFull() int64 {
	if h == nil {
		return 0
	}
	return h.timesFull.Load()
}

func (h *Heap) isFull() bool { return h != nil && h.full.Load() }

// wantsRelief is true for one caller after each collection that finds the heap full.
func (h *Heap) wantsRelief() bool { return h.relief.Load() && h.relief.Swap(false) }
