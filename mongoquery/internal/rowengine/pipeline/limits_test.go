package pipeline

import (
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/value"
)

// disk is a Scratch outside the heap. Now and then it measures what is alive on the heap.
type disk struct {
	file        *os.File
	size        uint64
	calls, next int
	peak        uint64
}

func liveHeap() uint64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return stats.HeapAlloc
}

func (d *disk) measure() {
	if d.calls++; d.calls > d.next {
		d.peak, d.next = max(d.peak, liveHeap()), d.calls*3/2+20
	}
}

func (d *disk) Put(block []byte) ([]byte, error) {
	d.measure()
	handle := binary.LittleEndian.AppendUint64(nil, d.size<<24|uint64(len(block)))
	d.size += uint64(len(block))
	_, err := d.file.Write(block)
	return handle, err
}

func (d *disk) Get(handle []byte) ([]byte, error) {
	d.measure()
	place := binary.LittleEndian.Uint64(handle)
	block := make([]byte, place&(1<<24-1))
	_, err := d.file.ReadAt(block, int64(place>>24))
	return block, err
}

// shuffled returns a collection c in which k takes each value below n once, beside 500 bytes of text.
func shuffled(n int) *memory {
	m := newMemory()
	c := m.collection("c")
	for i := range n {
		k := i * 7919 % n
		c.docs = append(c.docs, value.NewDoc(value.F("_id", value.Int(int64(i))), value.F("k", value.Int(int64(k))),
			value.F("text", value.String(fmt.Sprintf("%0500d", k)))))
	}
	return m
}

// Each pipeline holds all of the text, and then counts the documents that came out right.
func bigPipelines(n int) map[string]string {
	right := func(condition string) string { return `{"$match": {"$expr": ` + condition + `}}, {"$count": "n"}]` }
	return map[string]string{
		"sort": `[{"$sort": {"text": 1}}, {"$setWindowFields": {"output": {"i": {"$count": {}, "window": {"documents": ["unbounded", 0]}}},
			"sortBy": {"none": 1}}}, ` + right(`{"$eq": ["$i", {"$add": ["$k", 1]}]}`),
		"many groups": `[{"$group": {"_id": "$text", "k": {"$sum": "$k"}}}, ` + right(`{"$eq": ["$k", {"$toInt": "$_id"}]}`),
		"growing groups": `[{"$group": {"_id": {"$mod": ["$k", 1000]}, "text": {"$push": "$text"}}}, {"$unwind": "$text"}, ` +
			right(`{"$eq": ["$_id", {"$mod": [{"$toInt": "$text"}, 1000]}]}`),
		"join": `[{"$lookup": {"from": "c", "localField": "_id", "foreignField": "k", "as": "j"}}, {"$unwind": "$j"}, ` +
			right(`{"$eq": ["$_id", {"$toInt": "$j.text"}]}`),
		"window": `[{"$setWindowFields": {"output": {"all": {"$count": {}}}}}, ` +
			right(fmt.Sprintf(`{"$and": [{"$eq": ["$all", %d]}, {"$eq": ["$k", {"$toInt": "$text"}]}]}`, n)),
		"facet": `[{"$facet": {"a": [{"$limit": 1}], "b": [{"$match": {"text": {"$type": "string"}}}, {"$count": "n"}]}},
			{"$replaceWith": {"$first": "$b"}}]`,
	}
}

func TestTenTimesTheBudget(t *testing.T) {
	// A spilled queue lists its pages in about 0.6 MiB, whatever the budget, so a smaller one would not do.
	const budget, n = 3 << 19, 31500
	m := shuffled(n)
	for name, stages := range bigPipelines(n) {
		t.Run(name, func(t *testing.T) {
			file, err := os.Create(filepath.Join(t.TempDir(), "scratch"))
			if err != nil {
				t.Fatal(err)
			}
			t.Cleanup(func() { _ = file.Close() })
			scratch, before := &disk{file: file}, liveHeap()
			m.scratch = scratch
			got, err := aggregate(m, stages, on("c", Options{Memory: budget, NoBatches: true}))
			check(t, name, got, err, fmt.Sprintf(`[{"n": %d}]`, n))
			if scratch.size < 9*budget || scratch.peak > before+budget {
				t.Errorf("spilled %d bytes and held %d, on a budget of %d", scratch.size, int64(scratch.peak-before), budget)
			}
		})
	}
}

func TestWithoutDiskUse(t *testing.T) {
	const n = 300
	for name, stages := range bigPipelines(n) {
		want := "error 292"
		if name == "join" { // which scans for each input instead
			want = fmt.Sprintf(`[{"n": %d}]`, n)
		}
		got, err := aggregate(shuffled(n), stages, on("c", Options{Memory: 20 << 10, NoDiskUse: true, NoBatches: true}))
		check(t, name, got, err, want)
	}
}

func TestExplodingResultsAreRefused(t *testing.T) {
	m := newMemory()
	for i := range 20 {
		m.collection("c").docs = append(m.collection("c").docs, value.NewDoc(value.F("_id", value.Int(int64(i))),
			value.F("next", value.Int(int64(i+1))), value.F("text", value.String(strings.Repeat("x", 1<<20)))))
	}
	for stages, want := range map[string]string{
		`[{"$lookup": {"from": "c", "pipeline": [], "as": "j"}}]`: "error 4568",
		`[{"$facet": {"all": []}}]`:                               "error 4031700",
		`[{"$group": {"_id": 1, "all": {"$push": "$text"}}}]`:     "error 146",
		`[{"$graphLookup": {"from": "c", "startWith": 0, "connectFromField": "next", "connectToField": "_id", "as": "j"}}]`: "error 40099",
	} {
		_, err := aggregate(m, stages, on("c", Options{Memory: 1 << 20}))
		check(t, stages, nil, err, want)
	}
}

func TestInterruptEndsEndlessWork(t *testing.T) {
	const product = `{"$lookup": {"from": "c", "pipeline": [], "as": "j"}}, {"$unwind": "$j"}, `
	polls := 0
	scope := expr.NewScope(&expr.Context{Interrupt: func() error {
		if polls++; polls > 100 {
			return errcode.New(errcode.Interrupted, "interrupted")
		}
		return nil
	}})
	got, err := aggregate(shuffled(100), "["+strings.Repeat(product, 8)+`{"$count": "n"}]`, on("c", Options{Scope: scope, NoBatches: true}))
	check(t, "a product of nine collections", got, err, "error 11601")
}

func TestJoinUsesAnIndexForFewInputsOnly(t *testing.T) {
	for inputs, wantFinds := range map[int]int{5: 5, 800: 800/rowsPerProbe + 1} {
		m := shuffled(800)
		foreign := &collection{docs: m.collection("c").docs, indexed: []string{"k"}}
		m.collections["f"] = foreign
		stages := fmt.Sprintf(`[{"$limit": %d}, {"$lookup": {"from": "f", "let": {"id": "$_id"}, "as": "j",
			"pipeline": [{"$match": {"$expr": {"$eq": ["$k", "$$id"]}}}]}}, {"$unwind": "$j"}, {"$count": "n"}]`, inputs)
		got, err := aggregate(m, stages, on("c", Options{NoBatches: true}))
		check(t, stages, got, err, fmt.Sprintf(`[{"n": %d}]`, inputs))
		if foreign.finds != wantFinds {
			t.Errorf("%d inputs made %d requests, want %d", inputs, foreign.finds, wantFinds)
		}
	}
}
