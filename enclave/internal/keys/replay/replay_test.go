package replay_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"example.com/qshield/enclave/internal/keys/replay"
)

func TestWindowAgreesWithASet(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var w replay.Window
	seen, highest := map[uint64]bool{}, uint64(1<<20)
	w.Admit(highest)
	seen[highest] = true
	for range 300_000 {
		counter := highest + 3 - random.Uint64N([]uint64{8, 200, replay.Span + 200}[random.IntN(3)])
		if random.IntN(20_000) == 0 {
			counter += random.Uint64N(3 * replay.Span)
		}
		highest = max(highest, counter)
		if want := !seen[counter] && highest-counter <= replay.Span; w.Admit(counter) != want {
			t.Fatalf("counter %d with highest %d: want %v", counter, highest, want)
		}
		seen[counter] = true
	}
	if !w.Admit(math.MaxUint64) || w.Admit(math.MaxUint64) || w.Admit(highest+1) {
		t.Error("the last counter is mishandled")
	}
}
