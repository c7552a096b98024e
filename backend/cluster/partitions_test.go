package cluster

import (
	"bytes"
	"log/slog"
	"reflect"
	"testing"
	"time"

	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/testsupport/testenv"
)

func TestAPartitionStoreDropsItsOldestPieces(t *testing.T) {
	server, err := Embed()
	testenv.Must(t, err)
	t.Cleanup(server.Close)
	var stores [2]*partitionStore
	for i := range stores {
		conn, err := Connect(server.URL, "test", slog.New(slog.DiscardHandler))
		testenv.Must(t, err)
		t.Cleanup(conn.Close)
		stores[i] = &partitionStore{conn: fixed(conn), limit: 2 * (pieceOverhead + 100)}
	}
	holder, reader := stores[0], stores[1]
	var addresses []link.Address
	var want [][]byte
	for i := range byte(3) {
		piece := link.Page{Address: link.Address{i}, Data: bytes.Repeat([]byte{i}, 100)}
		testenv.Must(t, holder.PutPartitions(t.Context(), []link.Page{piece}))
		addresses, want = append(addresses, piece.Address), append(want, piece.Data)
	}
	for gone, why := range []string{"past the limit", "past its time"} {
		want[gone] = nil
		testenv.Must(t, holder.conn.Load().Flush())
		if got, err := reader.GetPartitions(t.Context(), addresses); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("with a piece %s: got %v and %v", why, got, err)
		}
		holder.held[0].until = time.Now().Add(-time.Second)
		holder.trim()
	}
}
