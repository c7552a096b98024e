package store

import (
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// The clock in these cases is synctest's.
func TestHowLongACommitLingers(t *testing.T) {
	const step = 300 * time.Microsecond
	for name, c := range map[string]struct {
		size, coming int32
		took, want   time.Duration
	}{
		"few writers":            {size: smallestCrowd - 1, coming: 2, took: time.Second},
		"the crowd comes back":   {size: 8, coming: 7, took: time.Second, want: 7 * step},
		"some have left":         {size: 8, coming: 2, took: time.Second, want: 2*step + maxGap},
		"a slow trickle":         {size: 100, coming: 99, took: time.Second, want: 34 * step},
		"commits are still less": {size: 8, coming: 7, took: step / 2, want: step / 2},
	} {
		synctest.Test(t, func(t *testing.T) {
			g := &group{waiting: new(atomic.Int32), joined: make(chan struct{}, 1)}
			g.waiting.Add(1)
			for i := range c.coming {
				time.AfterFunc(time.Duration(i+1)*step, g.join)
			}
			began := time.Now()
			if (&crowd{size: c.size, took: c.took}).linger(g); time.Since(began) != c.want {
				t.Errorf("%s: waited %v, want %v", name, time.Since(began), c.want)
			}
		})
	}
}
