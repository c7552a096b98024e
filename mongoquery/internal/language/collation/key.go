package collation

import (
	"encoding/binary"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// maxDigits is the length after which a run of digits starts a new number.
const maxDigits = 254

// A weigher makes the keys of one collation. It is for one goroutine at a time. A key holds the
// levels that the options call for, each but the last ended by a weight of zero:
//
//	primaries (3 bytes) | secondaries (2) | cases (1) | tertiaries (1) | shifted primaries (3) | NFD text
type weigher struct {
	settings
	table      *table
	respelling respelling
	// variableTop is the last primary that alternate: "shifted" ignores, and zero that of the digit.
	variableTop, zero uint32
	order             scriptOrder

	elements []element
	keys     []byte
}

func newWeigher(l locale, s settings) *weigher {
	w := &weigher{settings: s, table: newTable(l.table), respelling: newRespelling(l.name)}
	w.zero = w.table.primary("0")
	w.order = newScriptOrder(w.table, l.scripts)
	if s.alternate == "shifted" {
		// The classes run: white space, punctuation, symbols. The acute accent is the second symbol,
		// and unlike the first no locale moves it.
		w.variableTop = w.table.primary("´") - 2
		if s.maxVariable == "space" {
			w.variableTop = w.table.primary("\u3000")
		}
	}
	return w
}

func (w *weigher) appendKey(key []byte, s string) []byte {
	w.read(s)
	shifted := w.shift()
	for _, e := range w.elements {
		if e.tertiary != 0 && e.primary != 0 {
			key = appendPrimary(key, w.order.place(e.primary))
		} else if e.primary != 0 {
			key = appendPrimary(key, e.primary)
		}
	}
	if w.strength >= 2 {
		key = w.appendSecondaries(append(key, 0, 0, 0))
	}
	if w.caseLevel {
		key = append(key, 0, 0, 0)
		for _, e := range w.elements {
			if e.tertiary != 0 && (e.primary != 0 || w.strength >= 2) {
				key = append(key, 1+w.caseRank(e))
			}
		}
	}
	if w.strength >= 3 {
		key = append(key, 0, 0)
		for _, e := range w.elements {
			if e.tertiary != 0 && w.caseFirst != "off" && !w.caseLevel {
				key = append(key, e.tertiary|w.caseRank(e)<<7)
			} else if e.tertiary != 0 {
				key = append(key, e.tertiary)
			}
		}
	}
	if w.strength >= 4 {
		key = append(append(key, 0), shifted...)
	}
	if w.strength == 5 {
		key = norm.NFD.AppendString(append(key, 0, 0, 0), s)
	}
	return key
}

func appendPrimary(key []byte, p uint32) []byte { return append(key, byte(p>>16), byte(p>>8), byte(p)) }

func (w *weigher) appendSecondaries(key []byte) []byte {
	for i, e := range w.elements {
		if w.backwards {
			e = w.elements[len(w.elements)-1-i]
		}
		if e.secondary != 0 {
			key = binary.BigEndian.AppendUint16(key, e.secondary)
		}
	}
	return key
}

// caseRank is 0 for the case that sorts first and 1 for the other.
func (w *weigher) caseRank(e element) byte {
	if e.upper == (w.caseFirst == "upper") {
		return 0
	}
	return 1
}

// read sets the elements to those of s.
func (w *weigher) read(s string) {
	if w.normalization {
		s = norm.NFC.String(s)
	} else {
		s = keepMarkOrder(s)
	}
	s, w.elements = w.respelling.apply(s), w.elements[:0]
	for s != "" {
		text := s
		if w.numericOrdering {
			if i := strings.IndexFunc(s, unicode.IsDigit); i >= 0 {
				text = s[:i]
			}
		}
		w.elements = w.table.appendElements(w.elements, text, w.caseLevel || w.caseFirst != "off")
		s = w.readNumber(s[len(text):])
	}
}

// readNumber weighs the digits at the start of s as one number, by its length and then by each
// digit, and returns the rest of s.
func (w *weigher) readNumber(s string) string {
	rest := strings.TrimLeftFunc(s, unicode.IsDigit)
	var digits []uint32
	for _, c := range s[:len(s)-len(rest)] {
		digits = append(digits, digitValue(c))
	}
	for len(digits) > 0 {
		for len(digits) > 1 && digits[0] == 0 {
			digits = digits[1:]
		}
		n := min(len(digits), maxDigits)
		w.elements = append(w.elements,
			element{primary: w.zero - 1, secondary: commonSecondary, tertiary: commonTertiary}, element{primary: uint32(n)})
		for _, digit := range digits[:n] {
			w.elements = append(w.elements, element{primary: 1 + digit})
		}
		digits = digits[n:]
	}
	return rest
}

// digitValue relies on Unicode encoding decimal digits in unbroken runs from zero to nine.
func digitValue(c rune) uint32 {
	first := c
	for unicode.IsDigit(first - 1) {
		first--
	}
	return uint32(c-first) % 10
}

// shift takes the variable elements, and the accents on them, out of the first three levels, and
// returns the fourth level.
func (w *weigher) shift() (level []byte) {
	if w.variableTop == 0 {
		return nil
	}
	variable := false
	for i, e := range w.elements {
		if e.tertiary == 0 {
			continue
		}
		if e.primary != 0 {
			// To mongod, a no-break space is not among the spaces.
			variable = e.primary <= w.variableTop && (w.maxVariable != "space" || e.tertiary != noBreakTertiary)
		}
		if !variable {
			level = append(level, 0xFF)
			continue
		}
		if w.elements[i] = (element{}); e.primary != 0 {
			level = appendPrimary(level, e.primary)
		}
	}
	return level
}
