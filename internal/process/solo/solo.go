// Package solo keeps a server on one core while its requests are short and come one at a time.
//
// With idle cores, each hand-over between goroutines wakes another thread, which finds no work and
// sleeps again. One client's small requests wait for that several times each. The process
// gets all its cores back the moment that requests overlap or one may be large.
package solo

import (
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// streak is how many lone, short requests in a row it takes. Changing the number of cores stops
	// the world, so a mixed load must not do it often.
	streak = 200
	short  = 20 * time.Millisecond
)

// narrowed is the Governor that has taken cores from this process, if any.
var narrowed atomic.Pointer[Governor]

// A Governor watches one process's requests. The zero Governor is ready, and a process has one.
type Governor struct {
	mu            sync.Mutex
	running, lone int
	cores         int // to go back to; zero while the process has them
}

// Enter notes that a request has begun. Its result goes to Leave.
func (g *Governor) Enter() time.Time {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.running++; g.running > 1 {
		g.widen()
	}
	return time.Now()
}

// Leave notes that a request has ended.
func (g *Governor) Leave(entered time.Time) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.cores != 0 {
		// On one core, requests that arrived together would run in turn and never seem to overlap.
		g.mu.Unlock()
		runtime.Gosched()
		g.mu.Lock()
	}
	if g.running--; g.running > 0 || time.Since(entered) > short {
		g.widen()
	} else if g.lone++; g.lone == streak {
		if g.cores = runtime.GOMAXPROCS(1); g.cores > 1 {
			narrowed.Store(g)
		}
	}
}

// Widen gives the process all its cores, for a request that could use them.
func Widen() {
	if g := narrowed.Load(); g != nil {
		g.mu.Lock()
		defer g.mu.Unlock()
		g.widen()
	}
}

func (g *Governor) widen() {
	if g.cores != 0 {
		narrowed.Store(nil)
		runtime.GOMAXPROCS(g.cores)
	}
	g.lone, g.cores = 0, 0
}
