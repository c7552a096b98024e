package solo

import (
	"runtime"
	"testing"
	"time"
)

func TestCoresComeBackWhenTheyCouldBeUsed(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(3))
	var g Governor
	later := time.Now().Add(time.Hour) // so that no pause of the test makes a request long
	for name, interrupt := range map[string]func(){
		"overlap":         func() { g.Enter(); g.Enter(); g.Leave(later); g.Leave(later) },
		"a long request":  func() { g.Leave(g.Enter().Add(-time.Second)) },
		"a large request": Widen,
	} {
		for range streak {
			g.Enter()
			g.Leave(later)
		}
		narrowed := runtime.GOMAXPROCS(0)
		if interrupt(); narrowed != 1 || runtime.GOMAXPROCS(0) != 3 {
			t.Errorf("%s: %d cores before, %d after", name, narrowed, runtime.GOMAXPROCS(0))
		}
	}
}
