package command

import (
	"sync"
	"testing"
)

// Writers overlap, and an awaiting cursor must still meet every document once, in each writer's order.
func TestATailMissesNothingThatWritersAdd(t *testing.T) {
	const writers, each = 4, 50
	d := deploy(t)
	d.must(`{"create": "log", "capped": true, "size": 1000000}`)
	d.must(`{"create": "small", "capped": true, "size": 1000000, "max": 5}`)
	d.must(`{"insert": "log", "documents": [{}]}`)
	id := d.must(`{"find": "log", "tailable": true, "awaitData": true}`).At("cursor.id").Int64()
	var wg sync.WaitGroup
	defer wg.Wait()
	for w := range writers {
		wg.Go(func() {
			for n := range each {
				for _, collection := range []string{"log", "small"} {
					if reply := d.try(`{"insert": %q, "documents": [{"w": %d, "n": %d}]}`, collection, w, n); codeOf(reply) != 0 {
						t.Error(reply)
					}
				}
			}
		})
	}
	var next [writers]int64
	for seen := 0; seen < writers*each; {
		batch := d.must(`{"getMore": {"$numberLong": "%d"}, "collection": "log", "maxTimeMS": 120000}`, id).At("cursor.nextBatch").Array()
		if batch.IsEmpty() {
			t.Fatalf("the cursor stopped after %d documents", seen)
		}
		for _, doc := range batch.All() {
			w := doc.Doc().Get("w").Int64()
			if n := doc.Doc().Get("n").Int64(); n != next[w] {
				t.Fatalf("writer %d: got %d, want %d", w, n, next[w])
			}
			next[w], seen = next[w]+1, seen+1
		}
	}
	wg.Wait()
	if report := d.must(`{"validate": "small"}`); !report.Get("valid").Truthy() || report.Get("nrecords").Int64() != 5 {
		t.Errorf("the small collection: %v", report)
	}
}
