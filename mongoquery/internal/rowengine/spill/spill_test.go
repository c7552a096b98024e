package spill

import (
	"bytes"
	"encoding/binary"
	"errors"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"example.com/qshield/internal/testsupport/property"
	"example.com/qshield/mongoquery/errcode"
)

// store is a Scratch that fails its nth call, if failAt is n.
type store struct {
	blocks        [][]byte
	calls, failAt int
}

var errStore = errors.New("the store failed")

func (s *store) Put(block []byte) ([]byte, error) {
	if s.calls++; s.calls == s.failAt {
		return nil, errStore
	}
	s.blocks = append(s.blocks, bytes.Clone(block))
	return binary.AppendUvarint(nil, uint64(len(s.blocks)-1)), nil
}

func (s *store) Get(handle []byte) ([]byte, error) {
	if s.calls++; s.calls == s.failAt {
		return nil, errStore
	}
	i, _ := binary.Uvarint(handle)
	return s.blocks[i], nil
}

func budgetOn(s *store, limit int64) *Budget {
	b := NewBudget(limit, func() Scratch { return s }, func() error { return nil })
	return &b
}

// draw returns a budget, and records with many equal keys, of which some span several blocks.
func draw(t *rapid.T) (*Budget, []Record) {
	records := make([]Record, rapid.IntRange(0, 300).Draw(t, "records"))
	for i := range records {
		padding := make([]byte, rapid.SampledFrom([]int{0, 0, 40, 3000}).Draw(t, "padding"))
		records[i] = Record{
			Key:     rapid.SliceOfN(rapid.ByteRange(0, 1), 0, 10).Draw(t, "key"),
			Payload: binary.AppendUvarint(padding, uint64(i)),
		}
	}
	return budgetOn(&store{}, rapid.SampledFrom([]int64{1, 20 << 10, 1 << 30}).Draw(t, "budget")), records
}

func readAll(r Reader) (records []Record, err error) {
	for {
		next, ok, err := r.Next()
		if !ok {
			return records, err
		}
		records = append(records, next)
	}
}

func sortAll(b *Budget, limit int64, records []Record) ([]Record, error) {
	s := NewSorter(b, "$sort", limit)
	defer s.Close()
	for _, r := range records {
		if err := s.Add(r.Key, r.Payload); err != nil {
			return nil, err
		}
	}
	sorted, err := s.Sorted()
	if err != nil {
		return nil, err
	}
	return readAll(sorted)
}

func checkPayloads(t *rapid.T, got, want []Record, err error) {
	t.Helper()
	if err != nil || !slices.EqualFunc(got, want, func(a, b Record) bool { return bytes.Equal(a.Payload, b.Payload) }) {
		t.Fatalf("got %d records and error %v, which are not the %d expected", len(got), err, len(want))
	}
}

func TestSorterIsAStableSort(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		budget, records := draw(t)
		limit := rapid.SampledFrom([]int{0, 0, 1, 7, 100}).Draw(t, "limit")
		got, err := sortAll(budget, int64(limit), records)
		slices.SortStableFunc(records, func(a, b Record) int { return bytes.Compare(a.Key, b.Key) })
		if limit > 0 {
			got, records = got[:min(limit, len(got))], records[:min(limit, len(records))]
		}
		checkPayloads(t, got, records, err)
		if budget.used != 0 {
			t.Fatalf("a closed sorter still holds %d bytes", budget.used)
		}
	})
}

func TestBufferReplays(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		budget, records := draw(t)
		buffer := NewBuffer(budget, "$facet")
		for _, r := range records {
			if err := buffer.Add(r.Payload); err != nil {
				t.Fatal(err)
			}
		}
		for range 2 {
			got, err := readAll(buffer.Read())
			checkPayloads(t, got, records, err)
		}
	})
}

func TestIndexFindsEachKeyInOrder(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		budget, records := draw(t)
		index, want := NewIndex(budget, "$lookup"), map[string][]Record{"absent": nil}
		for _, r := range records {
			want[string(r.Key)] = append(want[string(r.Key)], r)
			if err := index.Add([][]byte{r.Key}, r.Payload); err != nil {
				t.Fatal(err)
			}
		}
		if err := index.Seal(); err != nil {
			t.Fatal(err)
		}
		for key, records := range want {
			got, err := readAll(index.Find([]byte(key)))
			checkPayloads(t, got, records, err)
		}
	})
}

func TestQueueGivesAnyItemNotDropped(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		budget, records := draw(t)
		queue := NewQueue(budget, "$setWindowFields",
			func(dst []byte, r *Record) []byte { return append(dst, r.Payload...) },
			func(b []byte) Record { return Record{Payload: b} })
		dropped := 0
		for n, r := range records {
			if err := queue.Add(r, len(r.Payload)); err != nil {
				t.Fatal(err)
			}
			dropped += rapid.IntRange(0, min(1, n-dropped)).Draw(t, "drop")
			queue.Drop(dropped)
			i := rapid.IntRange(dropped, n).Draw(t, "i")
			got, err := queue.At(i)
			if err != nil || !bytes.Equal(got.Payload, records[i].Payload) {
				t.Fatalf("item %d is wrong, with error %v", i, err)
			}
		}
	})
}

func large() []Record {
	records := make([]Record, 80)
	for i := range records {
		records[i] = Record{Key: []byte{byte(i * 37)}, Payload: make([]byte, 700)}
	}
	return records
}

func TestSorterReportsEachFailureOfTheStore(t *testing.T) {
	healthy := &store{}
	if _, err := sortAll(budgetOn(healthy, 1<<10), 0, large()); err != nil || healthy.calls == 0 {
		t.Fatalf("%d calls, error %v", healthy.calls, err)
	}
	for call := 1; call <= healthy.calls; call++ {
		if _, err := sortAll(budgetOn(&store{failAt: call}, 1<<10), 0, large()); !errors.Is(err, errStore) {
			t.Fatalf("call %d failed, and the sorter returned %v", call, err)
		}
	}
}

func TestWithoutScratchOnlyWhatFitsIsSorted(t *testing.T) {
	budget := NewBudget(10<<10, nil, func() error { return nil })
	if _, err := sortAll(&budget, 0, large()); errcode.Of(err) != errcode.QueryExceededMemoryLimitNoDiskUseAllowed {
		t.Errorf("all records: %v", err)
	}
	if _, err := sortAll(&budget, 3, large()); err != nil {
		t.Errorf("the first three: %v", err)
	}
}
