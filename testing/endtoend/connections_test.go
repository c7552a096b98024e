package endtoend

import (
	"net"
	"strings"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

func TestThousandIdleAndAbandonedConnections(t *testing.T) {
	const crowd = 1000
	server := harness.Up(t)
	db := server.Connect().Database("db")
	ask(t, db, `{"insert": "c", "documents": [{"_id": 1}]}`)
	status := func(path string) int64 { return ask(t, db, `{"serverStatus": 1}`).At(path).Int64() }
	// The live heap is measured by the collector, which large requests set going.
	large := bson.Raw(extjson.Doc(`{"ping": 1, "comment": "` + strings.Repeat("x", 256<<10) + `"}`))
	liveHeap := func() int64 {
		for range 400 {
			testenv.Must(t, db.RunCommand(t.Context(), large).Err())
		}
		return status("qshield.liveHeapBytes")
	}
	heap, goroutines, connections := liveHeap(), status("qshield.goroutines"), status("connections.current")

	ping := extjson.Doc(`{"ping": 1, "$db": "admin"}`)
	whole := append([]byte{0: byte(21 + len(ping)), 12: 0xDD, 13: 0x07, 20: 0}, ping...)
	promise := []byte{1: 0x3F, 12: 0xDD, 13: 0x07, 40: 0} // The start of a message of nearly 16 KiB.
	var conns []net.Conn
	for i := range crowd {
		conns = append(conns, dial(t, server.Address, [][]byte{nil, whole[:5], whole, promise, promise}[i%5]))
	}
	testenv.Await(t, "the crowd", func() bool { return status("connections.current") >= connections+crowd })
	if n := ask(t, server.Connect().Database("db"), `{"count": "c"}`).Get("n").Int64(); n != 1 {
		t.Errorf("a newcomer counts %d documents", n)
	}
	crowded := liveHeap()

	for _, conn := range conns {
		testenv.Must(t, conn.Close())
	}
	const newcomer = 10 // Its connections stay.
	testenv.Await(t, "goroutines to end", func() bool { return status("qshield.goroutines") <= goroutines+newcomer })
	testenv.Await(t, "memory to return", func() bool { return liveHeap() <= heap+2<<20 })
	t.Logf("live heap: %d KiB before, %d KiB with the crowd", heap>>10, crowded>>10)
	if crowded > heap+crowd*32<<10 {
		t.Error("a connection costs over 32 KiB")
	}
}
