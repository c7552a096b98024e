package crash

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/anishathalye/porcupine"
	"go.mongodb.org/mongo-driver/v2/bson"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

const (
	historyClients = 16
	historyKeys    = 4
	// unknown stands for the value that an access does not read, or does not write.
	unknown = -1
)

// An access reads a register, writes it, or does both at once. No value is written twice.
type access struct{ key, read, written int64 }

var registers = porcupine.Model{
	Partition: func(history []porcupine.Operation) [][]porcupine.Operation {
		byKey := make([][]porcupine.Operation, historyKeys)
		for _, op := range history {
			key := op.Input.(access).key
			byKey[key] = append(byKey[key], op)
		}
		return byKey
	},
	Init: func() any { return int64(0) },
	Step: func(state, input, _ any) (bool, any) {
		a := input.(access)
		legal := a.read == unknown || a.read == state
		if a.written == unknown {
			return legal, state
		}
		return legal, a.written
	},
}

// A history records accesses against a logical clock.
type history struct {
	clock atomic.Int64
	mu    sync.Mutex
	ops   []porcupine.Operation
}

func (h *history) access(l *load, c client) {
	l.repeat(func(random *rand.Rand) {
		op := porcupine.Operation{Call: h.clock.Add(1)}
		a, err := perform(l.ctx, c, random, op.Call)
		op.Input, op.Return = a, h.clock.Add(1)
		if a.written == unknown && !l.succeeded("a read", c.retries, err) {
			return
		}
		if a.written != unknown && !l.wrote("a write", c.retries, err) {
			op.Return = math.MaxInt64 // it may yet take effect
		}
		h.mu.Lock()
		defer h.mu.Unlock()
		h.ops = append(h.ops, op)
	})
}

func perform(ctx context.Context, from client, random *rand.Rand, fresh int64) (a access, err error) {
	c := from.Collection("registers")
	a = access{key: random.Int64N(historyKeys), read: unknown, written: fresh}
	register, set := bson.M{"_id": a.key}, bson.M{"$set": bson.M{"value": fresh}}
	found := struct{ Value int64 }{unknown}
	switch kind := random.IntN(17); {
	case kind == 16 && from.retries:
		err = from.transact(ctx, func(ctx context.Context) error {
			if err := c.FindOne(ctx, register).Decode(&found); err != nil {
				return err
			}
			_, err := c.UpdateOne(ctx, register, set)
			return err
		})
	case kind < 4:
		_, err = c.UpdateOne(ctx, register, set)
	case kind < 8:
		err = c.FindOneAndUpdate(ctx, register, set).Decode(&found)
	default:
		a.written, err = unknown, c.FindOne(ctx, register).Decode(&found)
	}
	a.read = found.Value
	return a, err
}

// decided returns the history without the writes in doubt whose value nobody read. Those can always
// be placed last, and each would double the search.
func (h *history) decided() []porcupine.Operation {
	read := map[int64]bool{}
	for _, op := range h.ops {
		read[op.Input.(access).read] = true
	}
	return slices.DeleteFunc(slices.Clone(h.ops), func(op porcupine.Operation) bool {
		return op.Return == math.MaxInt64 && !read[op.Input.(access).written]
	})
}

func TestHistoriesAreLinearizable(t *testing.T) {
	t.Parallel()
	mongod := testenv.StartMongod(t)
	z := harness.StartZones(t, "--backend", mongod.URI("qshield"))
	other := z.Owner.StartProxy(z.Host)
	clients := []client{connect(z.Proxy, true), connect(z.Proxy, false), connect(other, true), connect(other, false)}
	for key := range int64(historyKeys) {
		_, err := clients[0].Collection("registers").InsertOne(t.Context(), bson.M{"_id": key, "value": int64(0)})
		testenv.Must(t, err)
	}
	var h history
	l := newLoad(t)
	for i := range historyClients {
		h.access(l, clients[i%len(clients)])
	}
	long := newWarehouse(t, clients[0], "registers")
	long.work(l)
	killInTurn(l, append(serversOf(z), mongod), *kills, func() { l.await(100) })
	l.stop()
	long.verify(t)
	z.Owner.Run("check")

	ops := h.decided()
	t.Logf("%d operations; %d writes left in doubt", len(ops), l.inDoubt.Load())
	if !porcupine.CheckOperations(registers, ops) {
		t.Fatal("the history is not linearizable")
	}
	stale := porcupine.Operation{Input: access{read: 0, written: unknown}, Call: h.clock.Add(1), Return: h.clock.Add(1)}
	early := slices.DeleteFunc(ops, func(op porcupine.Operation) bool { return op.Input.(access).written == unknown })
	if porcupine.CheckOperations(registers, append(early, stale)) {
		t.Fatal("the model accepts a stale read")
	}
}
