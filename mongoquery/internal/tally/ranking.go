package tally

import (
	"slices"
	"strings"

	"example.com/qshield/mongoquery/value"
)

// A Ranking selects the N values with the least keys. Among equal keys the earlier value wins.
type Ranking struct {
	N int
	// Rank appends the key of an input to dst, and returns the value to keep for it. A missing value
	// leaves the input out.
	Rank func(dst []byte, input value.Value) (key []byte, kept value.Value, err error)
	// Reverse lists the selected values from the greatest key to the least.
	Reverse bool
	// Single gives the best value, or null, in place of an array.
	Single bool
}

// MinN gives the array of the n least values, ascending. It ignores null and missing values.
func MinN(n int, c value.Collator) State { return byValue(n, c, false) }

// MaxN gives the array of the n greatest values, descending. It ignores null and missing values.
func MaxN(n int, c value.Collator) State { return byValue(n, c, true) }

func byValue(n int, c value.Collator, descending bool) State {
	return Best(Ranking{N: n, Rank: func(dst []byte, v value.Value) ([]byte, value.Value, error) {
		if v.IsNullish() {
			return dst, value.Missing, nil
		}
		key := value.AppendKey(dst, v, c)
		if descending {
			value.FlipKey(key[len(dst):])
		}
		return key, v, nil
	}})
}

// Best gives the values that a Ranking selects.
func Best(r Ranking) State { return &best{Ranking: r} }

// best gathers up to 2N candidates and then drops the worse half, at a cost of log N for each.
type best struct {
	Ranking
	candidates []candidate
	// cut says that the first N candidates are sorted, so the last of them is the one to beat.
	cut   bool
	bytes int
	key   []byte
}

type candidate struct {
	key  string
	kept value.Value
}

func (c candidate) size() int { return overhead + len(c.key) + c.kept.Size() }

func (b *best) Add(v value.Value) (err error) {
	b.key, v, err = b.Rank(b.key[:0], v)
	if err != nil || v.IsMissing() || b.cut && string(b.key) >= b.candidates[b.N-1].key {
		return err
	}
	return b.offer(candidate{string(b.key), v.Clone()})
}

func (b *best) offer(c candidate) error {
	b.candidates = append(b.candidates, c)
	b.bytes += c.size()
	if len(b.candidates)/2 >= b.N || b.Size() > maxSize {
		b.trim()
	}
	return checkSize(b.Size())
}

func (b *best) trim() {
	slices.SortStableFunc(b.candidates, func(x, y candidate) int { return strings.Compare(x.key, y.key) })
	if len(b.candidates) < b.N {
		return
	}
	for _, c := range b.candidates[b.N:] {
		b.bytes -= c.size()
	}
	b.candidates, b.cut = slices.Delete(b.candidates, b.N, len(b.candidates)), true
}

func (b *best) Merge(later State) error {
	for _, c := range later.(*best).candidates {
		if err := b.offer(c); err != nil {
			return err
		}
	}
	return nil
}

func (b *best) Result() value.Value {
	b.trim()
	values := make([]value.Value, len(b.candidates))
	for i, c := range b.candidates {
		values[i] = c.kept
	}
	if b.Reverse {
		slices.Reverse(values)
	}
	switch {
	case !b.Single:
		return value.NewArray(values...).Value()
	case len(values) == 0:
		return value.Null
	}
	return values[0]
}

func (b *best) Size() int { return 2*overhead + b.bytes }
