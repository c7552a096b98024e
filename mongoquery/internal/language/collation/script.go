package collation

import (
	"math"
	"unicode"
)

// primaryBits is the width of the primary weights in the tables.
const primaryBits = 21

// A scriptOrder moves the letters of some scripts, each a range of primary weights, before those of
// all others. Spaces, punctuation, symbols and digits stay in front.
type scriptOrder struct {
	lastDigit uint32
	first     [][2]uint32
}

func newScriptOrder(t *table, letters string) scriptOrder {
	order := scriptOrder{lastDigit: t.primary("9")}
	for _, letter := range letters {
		order.first = append(order.first, order.scriptRange(t, letter))
	}
	return order
}

// scriptRange returns the lowest and highest weight among the letters that share both the script
// and the Unicode block of the one given.
func (o scriptOrder) scriptRange(t *table, letter rune) [2]uint32 {
	if unicode.Is(unicode.Han, letter) {
		// Ideographs follow every other script, of which the Egyptian hieroglyphs are the last.
		return [2]uint32{t.primary("\U0001342E") + 1, math.MaxUint32}
	}
	var script *unicode.RangeTable
	for _, s := range unicode.Scripts {
		if unicode.Is(s, letter) {
			script = s
		}
	}
	center := t.primary(string(letter))
	span := [2]uint32{center, center}
	for c := letter &^ 0xFF; c <= letter|0xFF; c++ {
		if !unicode.Is(script, c) || !unicode.In(c, unicode.Lu, unicode.Ll, unicode.Lo, unicode.Mc, unicode.Mn) {
			continue
		}
		// A letter that is newer than the tables has a weight far from its script's.
		if p := t.primary(string(c)); p > o.lastDigit && p < center+0x1000 && p+0x1000 > center {
			span = [2]uint32{min(span[0], p), max(span[1], p)}
		}
	}
	return span
}

// place returns the weight by which a primary sorts.
func (o scriptOrder) place(primary uint32) uint32 {
	if primary <= o.lastDigit {
		return primary
	}
	band := 0
	for band < len(o.first) && (primary < o.first[band][0] || primary > o.first[band][1]) {
		band++
	}
	return uint32(band)<<primaryBits | primary
}
