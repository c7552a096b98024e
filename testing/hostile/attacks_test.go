package hostile

import (
	"maps"
	"slices"
	"testing"
)

// An attack lies, and asserts that the lie is refused or harmless. If it changes the backend, it
// puts that right before it returns.
type attack func(s *scene)

func TestEachAttackIsRefusedOrHarmless(t *testing.T) {
	all := map[string]attack{}
	for _, table := range []map[string]attack{pageAttacks, headAttacks, longAttacks, tokenAttacks, answerAttacks, operatorAttacks, cursorAttacks, ownerAttacks, forkAttacks, leakAttacks} {
		maps.Copy(all, table)
	}
	t.Logf("%d attacks", len(all))
	for _, name := range slices.Sorted(maps.Keys(all)) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newScene(t)
			s.right()
			all[name](s)
			s.lie(lies{})
			if s.fired == 0 {
				t.Fatal("the attack never fired")
			}
			s.right()
			s.ok(s.ana, increment)
		})
	}
}
