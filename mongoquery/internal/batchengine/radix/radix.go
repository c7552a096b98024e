// Package radix sorts rows by 64-bit keys, without comparing them.
package radix

import (
	"cmp"
	"slices"
)

// An Item is a row with its key.
type Item struct {
	Key uint64
	Row int32
}

// few is the length up to which comparing is faster.
const few = 96

// Sort orders items by key. They come in the order of their rows, which ties keep. It overwrites
// spare, which is at least as long.
func Sort(items, spare []Item) {
	if len(items) <= few {
		slices.SortFunc(items, func(a, b Item) int {
			if a.Key != b.Key {
				return cmp.Compare(a.Key, b.Key)
			}
			return int(a.Row - b.Row)
		})
		return
	}
	var varying uint64
	for _, item := range items {
		varying |= item.Key ^ items[0].Key
	}
	from, to := items, spare[:len(items)]
	for shift := 0; varying>>shift != 0; shift += 8 {
		if byte(varying>>shift) == 0 {
			continue
		}
		var starts [256]int32
		for _, item := range from {
			starts[byte(item.Key>>shift)]++
		}
		var total int32
		for digit, count := range starts {
			starts[digit], total = total, total+count
		}
		for _, item := range from {
			place := &starts[byte(item.Key>>shift)]
			to[*place] = item
			*place++
		}
		from, to = to, from
	}
	copy(items, from)
}

// Ties calls settle with each run of two or more sorted items that share a key. It may reorder the
// run and change its keys.
func Ties(items []Item, settle func(run []Item)) {
	for len(items) > 1 {
		n := 1
		for n < len(items) && items[n].Key == items[0].Key {
			n++
		}
		if n > 1 {
			settle(items[:n])
		}
		items = items[n:]
	}
}
