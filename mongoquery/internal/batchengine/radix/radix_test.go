package radix

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestSortIsAStableSort(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, n := range []int{0, 1, few, few + 1, 3000} {
		for _, mask := range []uint64{0, 7, 0xff00, 1<<63 | 0x0300_0001, 1<<64 - 1} {
			items := make([]Item, n)
			for i := range items {
				items[i] = Item{random.Uint64() & mask, int32(i)}
			}
			want := slices.SortedStableFunc(slices.Values(items), func(a, b Item) int { return cmp.Compare(a.Key, b.Key) })
			if Sort(items, make([]Item, n)); !slices.Equal(items, want) {
				t.Errorf("%d keys under the mask %x are out of order", n, mask)
			}
		}
	}
}
