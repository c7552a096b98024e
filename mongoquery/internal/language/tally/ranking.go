package tally

import (
	"slices"
	"strings"

	"example.com/qshield/mongoquery/value"
)

// A Ranking selects the N values with the least keys, and lists them in the order of their keys.
//
// Ties end as in MongoDB, where a value enters a full selection only if it beats the worst, and
// then pushes out the last of the worst, or with Greatest the first of them.
type Ranking struct {
	N int
	// Rank appends the key of an input to dst, and returns the value to keep for it. A missing value
	// leaves the input out.
	Rank func(dst []byte, input value.Value) (key []byte, kept value.Value)
	// Greatest selects the greatest keys instead.
	Greatest bool
	// Reverse lists the selection backwards.
	Reverse bool
	// Single gives the one selected value, or null, in place of an array.
	Single bool
}

// MinN gives the array of the n least values, ascending. It ignores null and missing values.
func MinN(n int, c value.Collator) State { return Best(Ranking{N: n, Rank: byValue(c)}) }

// MaxN gives the array of the n greatest values, descending. It ignores null and missing values.
func MaxN(n int, c value.Collator) State {
	return Best(Ranking{N: n, Rank: byValue(c), Greatest: true, Reverse: true})
}

func byValue(c value.Collator) func([]byte, value.Value) ([]byte, value.Value) {
	return func(dst []byte, v value.Value) ([]byte, value.Value) {
		if v.IsNullish() {
			return dst, value.Missing
		}
		return value.AppendKey(dst, v, c), v
	}
}

// Best gives the values that a Ranking selects.
func Best(r Ranking) State { return &best{Ranking: r} }

// best gathers candidates in input order, and now and then drops those that can no longer be
// selected. It keeps enough of the ties that Merge gives what adding in order would.
type best struct {
	Ranking
	candidates []candidate
	// bar is the key of the Nth best at the last trim, and empty until there were N.
	bar   string
	bytes int
	key   []byte
}

type candidate struct {
	key  string
	kept value.Value
}

func (c candidate) size() int { return overhead + len(c.key) + c.kept.Size() }

// compare is negative if x is the better key.
func (b *best) compare(x, y string) int {
	if b.Greatest {
		x, y = y, x
	}
	return strings.Compare(x, y)
}

func (b *best) Add(v value.Value) error {
	b.key, v = b.Rank(b.key[:0], v)
	if v.IsMissing() || b.bar != "" && b.compare(string(b.key), b.bar) >= 0 {
		return nil
	}
	return b.offer(candidate{string(b.key), v.Clone()})
}

func (b *best) offer(c candidate) error {
	b.candidates = append(b.candidates, c)
	b.bytes += c.size()
	if len(b.candidates)/4 >= b.N || b.Size() > maxSize {
		b.trim()
	}
	return checkSize(b.Size())
}

// trim sets the bar. It keeps the candidates that beat it, and those that tie with it and came while
// the selection had room. That leaves fewer than 2N.
func (b *best) trim() {
	if len(b.candidates) < b.N {
		return
	}
	keys := make([]string, len(b.candidates))
	for i, c := range b.candidates {
		keys[i] = c.key
	}
	slices.SortFunc(keys, b.compare)
	b.bar, b.bytes = keys[b.N-1], 0
	kept := b.candidates[:0]
	for _, c := range b.candidates {
		if order := b.compare(c.key, b.bar); order < 0 || order == 0 && len(kept) < b.N {
			kept = append(kept, c)
			b.bytes += c.size()
		}
	}
	clear(b.candidates[len(kept):])
	b.candidates = kept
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
	sorted := slices.Clone(b.candidates)
	slices.SortStableFunc(sorted, func(x, y candidate) int { return strings.Compare(x.key, y.key) })
	values := make([]value.Value, min(b.N, len(sorted)))
	if b.Greatest {
		sorted = sorted[len(sorted)-len(values):]
	}
	for i := range values {
		values[i] = sorted[i].kept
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
