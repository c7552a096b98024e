package head_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"example.com/qshield/internal/protocol/head"
	"example.com/qshield/internal/protocol/link"
)

// A boot is an enclave that started from some head of another, and has committed up to its own.
type boot struct {
	lineage head.Lineage
	newest  head.Stamp
}

func (b *boot) descends(from head.Stamp) bool { return b.lineage.Includes(b.newest, from) }

// Answers arrive in any order. Whatever the frontier forgets, an enclave that descends from all of it
// descends from every head that was ever added.
func TestFrontierStandsForEveryHeadSeen(t *testing.T) {
	type answer struct {
		newest head.Stamp
		asked  []head.Stamp
	}
	forked := 0
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 1))
		boots := []*boot{{head.Lineage{{Boot: [16]byte{1}, Commit: 1}}, head.Stamp{Boot: [16]byte{1}, Commit: 1}}}
		var frontier head.Frontier
		var seen []head.Stamp
		var onTheWay []answer
		for range 60 {
			b := boots[len(boots)-1-random.IntN(min(2, len(boots)))]
			admits := !slices.ContainsFunc(frontier.Heads(), func(s head.Stamp) bool { return !b.descends(s) })
			if admits == slices.ContainsFunc(seen, func(s head.Stamp) bool { return !b.descends(s) }) {
				t.Fatalf("seed %d: %v stands for %v wrongly at %v", seed, frontier.Heads(), seen, b)
			}
			switch choice := random.IntN(8); {
			case choice == 0:
				first := link.Attempt{Boot: [16]byte{byte(len(boots) + 1)}, Commit: b.newest.Commit + 1}
				boots = append(boots, &boot{append(slices.Clone(b.lineage), first), head.Stamp{Boot: first.Boot, Commit: first.Commit}})
			case choice < 4 && admits:
				b.newest.Commit += random.Uint64N(2)
				onTheWay = append(onTheWay, answer{b.newest, frontier.Heads()})
			case len(onTheWay) > 0:
				i := random.IntN(len(onTheWay))
				frontier.Add(onTheWay[i].newest, onTheWay[i].asked...)
				seen, onTheWay = append(seen, onTheWay[i].newest), slices.Delete(onTheWay, i, i+1)
			}
		}
		if len(frontier.Heads()) > 1 {
			forked++
		}
	}
	if forked < 10 || forked > 290 {
		t.Errorf("%d of 300 runs end with several heads", forked)
	}
}

func TestNewEraForgivesEarlierHeads(t *testing.T) {
	var frontier head.Frontier
	restored := head.Stamp{Era: 1, Boot: [16]byte{3}, Commit: 2}
	for _, s := range []head.Stamp{{Boot: [16]byte{1}, Commit: 9}, {Boot: [16]byte{2}, Commit: 9}, restored, {Boot: [16]byte{1}, Commit: 10}} {
		frontier.Add(s)
	}
	if !slices.Equal(frontier.Heads(), []head.Stamp{restored}) {
		t.Errorf("the frontier is %v", frontier.Heads())
	}
}
