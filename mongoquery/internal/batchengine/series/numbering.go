package series

import (
	"math"
	"slices"
	"strings"

	"example.com/qshield/mongoquery/value"
)

// A Numbering gives values the numbers 0, 1, 2... in the order that it first meets them. Values that
// MongoDB takes for equal, without a collation, share a number. The zero Numbering is empty, and one
// that no longer grows is safe for concurrent use.
type Numbering struct {
	count                  int32
	wholes, dates, doubles intTable
	texts, others          map[string]int32
	keyBytes               int
}

// Len counts the distinct values.
func (t *Numbering) Len() int { return int(t.count) }

// Size estimates the memory in use.
func (t *Numbering) Size() int {
	const mapEntry = 48
	return t.wholes.size() + t.dates.size() + t.doubles.size() + t.keyBytes + mapEntry*(len(t.texts)+len(t.others))
}

// Add returns the number of each row's value, and numbers the new ones.
func (t *Numbering) Add(s *Series, a *Arena) []int32 { return t.series(s, true, a) }

// Find returns the number of each row's value, or -1 where it has none.
func (t *Numbering) Find(s *Series, a *Arena) []int32 { return t.series(s, false, a) }

func (t *Numbering) series(s *Series, add bool, a *Arena) []int32 {
	numbers := a.Rows(s.Len)
	switch {
	case s.Len == 0:
	case s.Kind == Constant:
		Fill(numbers, t.value(s.Values[0], add))
	case s.Kind == Coded && len(s.Values) <= 4*s.Len:
		const unknown = -2
		entries := Fill(a.Rows(len(s.Values)), unknown)
		for i, code := range s.Codes {
			if entries[code] == unknown {
				entries[code] = t.value(s.Values[code], add)
			}
			numbers[i] = entries[code]
		}
	case s.Kind == Ints && s.Types == nil && s.Type == value.TypeDate:
		t.integers(&t.dates, s.Ints, numbers, add)
	case s.Kind == Ints && s.Types == nil && s.Type.IsNumber():
		t.integers(&t.wholes, s.Ints, numbers, add)
	default:
		for i := range numbers {
			numbers[i] = t.value(s.At(i), add)
		}
	}
	return numbers
}

func (t *Numbering) integers(table *intTable, keys []int64, numbers []int32, add bool) {
	if add && table.slots == nil {
		table.cover(slices.Min(keys), slices.Max(keys), len(keys))
	}
	if dense, low := table.dense, table.low; !add && dense != nil {
		for i, key := range keys {
			numbers[i] = -1
			if place := uint64(key - low); place < uint64(len(dense)) {
				numbers[i] = dense[place] - 1
			}
		}
		return
	}
	for i, key := range keys {
		var number int32
		switch place := uint64(key - table.low); {
		case place < uint64(len(table.dense)):
			number = table.dense[place] - 1
		case table.slots != nil && !table.marked(key):
			number = -1
		case i > 0 && key == keys[i-1]:
			number = numbers[i-1]
		default:
			number = table.find(key)
		}
		if number < 0 && add {
			number = t.next()
			table.insert(key, number)
		}
		numbers[i] = number
	}
}

func (t *Numbering) next() int32 {
	t.count++
	return t.count - 1
}

func (t *Numbering) value(v value.Value, add bool) int32 {
	switch kind := v.Type(); {
	case kind == value.TypeString || kind == value.TypeSymbol:
		return t.text(&t.texts, v.Str(), add)
	case kind == value.TypeDate:
		return t.integer(&t.dates, v.Date(), add)
	case kind.IsNumber():
		if n, ok := v.Whole(); ok {
			return t.integer(&t.wholes, n, add)
		}
		if f := v.Float(); !math.IsNaN(f) && value.Equal(v, value.Double(f), nil) {
			return t.integer(&t.doubles, int64(math.Float64bits(f)), add)
		}
	}
	var room [64]byte
	return t.text(&t.others, string(value.AppendKey(room[:0], v, nil)), add)
}

func (t *Numbering) integer(table *intTable, key int64, add bool) int32 {
	number := table.find(key)
	if number < 0 && add {
		number = t.next()
		table.insert(key, number)
	}
	return number
}

func (t *Numbering) text(table *map[string]int32, key string, add bool) int32 {
	if number, ok := (*table)[key]; ok {
		return number
	}
	if !add {
		return -1
	}
	if *table == nil {
		*table = map[string]int32{}
	}
	number := t.next()
	(*table)[strings.Clone(key)] = number
	t.keyBytes += len(key)
	return number
}

// AddPairs numbers pairs of numbers, of which the first are below firstCount and the second below
// secondCount. A Numbering that holds pairs holds nothing else.
func (t *Numbering) AddPairs(first, second []int32, firstCount, secondCount int, a *Arena) []int32 {
	numbers := a.Rows(len(first))
	pair := func(i int) int32 { return t.integer(&t.wholes, int64(first[i])<<32|int64(second[i]), true) }
	if firstCount*secondCount > 2*len(first) {
		for i := range numbers {
			numbers[i] = pair(i)
		}
		return numbers
	}
	known := Fill(a.Rows(firstCount*secondCount), -1)
	for i := range numbers {
		place := &known[int(first[i])*secondCount+int(second[i])]
		if *place < 0 {
			*place = pair(i)
		}
		numbers[i] = *place
	}
	return numbers
}

// Fill sets every item to v, and returns items.
func Fill[T any](items []T, v T) []T {
	for i := range items {
		items[i] = v
	}
	return items
}
