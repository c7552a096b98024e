package store

import (
	"cmp"
	"runtime"
	"sync"
	"sync/atomic"
)

const (
	// keysPerTurn is how many keys a goroutine of [View.GetAll] takes at a time, and keysPerHelper how many
	// make it worth waking one more.
	keysPerTurn, keysPerHelper = 4, 8
	maxHelpers                 = 3
	// maxExpected bounds what GetAll tells [View.Expect] at a time.
	maxExpected = 2048
)

// Wanted says what [View.GetAll] is to read of a table.
type Wanted struct {
	// Keys are in ascending order.
	Keys [][]byte
	// Fields is as for [View.GetFields], and safe for concurrent use.
	Fields func(name string) bool
	// Bytes is about how much of the values it reads before it stops.
	Bytes int
	// Parallel lets other cores help. It is for a view that has no writes of its own.
	Parallel bool
}

// GetAll returns the values of many keys, whose pages travel together. A value is nil if there is none, or
// if it came too late to be read.
func (v *View) GetAll(id TableID, w Wanted) ([][]byte, error) {
	t, err := v.table(id)
	if err != nil {
		return nil, err
	}
	g := &getter{Wanted: w, id: id, values: make([][]byte, len(w.Keys))}
	helpers := 0
	if w.Parallel && !v.missed {
		helpers = min(len(w.Keys)/keysPerHelper, runtime.GOMAXPROCS(0)-1, maxHelpers)
	}
	errs, panics := make([]error, helpers), make([]any, helpers)
	var helping sync.WaitGroup
	for i := range helpers {
		own := &View{state: v.state, store: v.store, ctx: v.ctx, keys: v.keys}
		own.tables = map[TableID]*table{id: own.newTable(t.descriptor, t.cache)}
		helping.Go(func() {
			defer func() { panics[i] = recover() }()
			defer own.lock()
			errs[i] = g.work(own)
		})
	}
	err = func() error {
		defer helping.Wait()
		return g.work(v)
	}()
	if p := cmp.Or(panics...); p != nil {
		panic(p) // a bug surfaces in the caller's goroutine, where it ends one request and not the process
	}
	return g.values, cmp.Or(err, cmp.Or(errs...))
}

// A getter shares the keys of one call among goroutines.
type getter struct {
	Wanted
	id         TableID
	values     [][]byte
	next, size atomic.Int64
}

func (g *getter) work(v *View) error {
	defer g.next.Store(int64(len(g.Keys))) // after a failure, no other turn starts
	for {
		start := int(g.next.Add(keysPerTurn)) - keysPerTurn
		if start >= len(g.Keys) {
			return nil
		}
		for i := start; i < min(start+keysPerTurn, len(g.Keys)); i++ {
			if err := v.Expect(g.id, g.Keys[i:min(i+maxExpected, len(g.Keys))]); err != nil {
				return err
			}
			value, _, err := v.GetFields(g.id, g.Keys[i], g.Fields)
			if g.values[i] = value; err != nil || g.size.Add(int64(len(value))) > int64(g.Bytes) {
				return err
			}
		}
	}
}
