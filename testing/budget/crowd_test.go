package budget

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"

	"go.mongodb.org/mongo-driver/v2/mongo"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/testing/internal/harness"
)

var (
	crowdSeed   = flag.Uint64("seed", 1, "seed of the costly commands")
	crowdRounds = flag.Int("rounds", 3, "costly kinds of command that each connection of the eight users sends")
)

func inParallel(n int, work func(i int)) {
	var group sync.WaitGroup
	for i := range n {
		group.Go(func() { work(i) })
	}
	group.Wait()
}

func TestEightCostlyUsersLeaveRoomForANinth(t *testing.T) {
	const users, connections = 8, 2
	server := startCapped(t)
	var crowd []*mongo.Database
	for i := range users {
		crowd = append(crowd, server.user(t, fmt.Sprint("user", i)))
	}
	ninth := harness.NewSession(t, server.user(t, "ninth"))

	var mu sync.Mutex
	outcomes := map[string]int{}
	var finished atomic.Bool
	var sessions [users * connections]*harness.Session
	var group sync.WaitGroup
	defer group.Wait()
	group.Go(func() {
		defer finished.Store(true)
		inParallel(len(sessions), func(i int) {
			sessions[i] = harness.NewSession(t, crowd[i%users])
			for command := range costlyCommands(rand.New(rand.NewPCG(*crowdSeed, uint64(i))), fmt.Sprint("own", i)) {
				reply := sessions[i].Send(command)
				code, _ := refusal(reply)
				if harness.Failed(reply) && code != errcode.ExceededMemoryLimit && code != errcode.NamespaceNotFound {
					t.Errorf("%.200v: %.300v", command, reply)
				}
				mu.Lock()
				outcomes[map[bool]string{false: "answered", true: "refused"}[harness.Failed(reply)]]++
				mu.Unlock()
			}
		})
	})

	served := 0
	for ; !finished.Load(); served++ {
		ninth.Must(doc(`{"update": "ninth", "updates": [{"q": {"_id": 1}, "u": {"$inc": {"n": 1}}, "upsert": true}]}`))
		ninth.Must(doc(`{"insert": "ninth", "documents": [{"served": %d}]}`, served))
		if n := ninth.Must(doc(`{"find": "ninth", "filter": {"_id": 1}}`)).At("cursor.firstBatch.0.n"); n.Int64() != int64(served+1) {
			t.Fatalf("%v of %d writes took effect", n, served+1)
		}
		if got := ninth.Must(doc(`{"find": "many", "filter": {"a": 1}, "limit": 3}`)); len(harness.Batch(got)) != 3 {
			t.Fatalf("a small scan gave %v", got)
		}
	}
	server.Run("user", "list")
	t.Logf("the crowd's commands: %v; the ninth user's: %d answered; peak %d MiB resident", maps.Clone(outcomes), 4*served, peakMiB(t, server.Server))
	if outcomes["answered"] == 0 || outcomes["refused"] == 0 {
		t.Error("the crowd must get both answers and refusals")
	}
	for _, session := range sessions {
		session.Must(closeCursors)
	}
	server.checkSound(t)
}

// costlyCommands yields commands of random kinds, with sizes from a fraction of a user's share to twice the enclave.
func costlyCommands(random *rand.Rand, own string) func(yield func(value.Doc) bool) {
	return func(yield func(value.Doc) bool) {
		for range *crowdRounds {
			kind := costlyKinds[random.IntN(len(costlyKinds))]
			for _, command := range kind.commands(capMiB>>random.IntN(8), own) {
				if !yield(command) {
					return
				}
			}
		}
	}
}
