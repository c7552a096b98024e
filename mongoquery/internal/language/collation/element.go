package collation

import (
	"bytes"
	"strings"
	"unicode"

	"golang.org/x/text/collate"
	"golang.org/x/text/language"
	"golang.org/x/text/unicode/norm"
)

// An element is a collation element of the Unicode Collation Algorithm.
type element struct {
	primary   uint32 // zero for an accent
	secondary uint16
	tertiary  uint8 // zero for the tail of a number, which counts at the first level only
	upper     bool
}

// The weights of a plain lower-case letter, and the third weight of a no-break form.
const (
	commonSecondary = 0x20
	commonTertiary  = 0x02
	noBreakTertiary = 0x1B
)

// A table gives the elements of text in one locale. It is for one goroutine at a time.
type table struct {
	collator *collate.Collator
	buffer   collate.Buffer
	casing   unicode.SpecialCase
}

func newTable(tag language.Tag) *table {
	t := &table{collator: collate.New(tag)}
	if tag == language.Turkish || tag == language.Azerbaijani {
		t.casing = unicode.TurkishCase
	}
	return t
}

// levels splits the three-level key of s, which is all that package collate shows of its tables:
//
//	primaries (2 bytes, or 3 if the top bit is set) | 00 00 | secondaries (2 bytes) | 00 00 | tertiaries
func (t *table) levels(s string) (primaries, secondaries, tertiaries []byte) {
	key := t.collator.KeyFromString(&t.buffer, s)
	end := 0
	for key[end] != 0 || key[end+1] != 0 {
		end += 2 + int(key[end]>>7)
	}
	primaries, key = key[:end], key[end+2:]
	for end = 0; key[end] != 0 || key[end+1] != 0; {
		end += 2
	}
	return primaries, key[:end], key[end+2:]
}

func nextPrimary(b []byte) (uint32, []byte) {
	if b[0] < 0x80 {
		return uint32(b[0])<<8 | uint32(b[1]), b[2:]
	}
	return uint32(b[0]&0x7F)<<16 | uint32(b[1])<<8 | uint32(b[2]), b[3:]
}

// primary returns the first primary weight of s, or zero.
func (t *table) primary(s string) (weight uint32) {
	t.buffer.Reset()
	if primaries, _, _ := t.levels(s); len(primaries) > 0 {
		weight, _ = nextPrimary(primaries)
	}
	return weight
}

// appendElements puts the levels of s together again. A primary belongs to each common secondary,
// and to as many others as there are primaries left over. If cased is set it also finds the
// upper-case elements: those whose third weight marks a capital or changes when s is lowered.
func (t *table) appendElements(elements []element, s string, cased bool) []element {
	t.buffer.Reset()
	primaries, secondaries, tertiaries := t.levels(s)
	lowered := tertiaries
	if cased {
		if _, _, l := t.levels(strings.ToLowerSpecial(t.casing, s)); len(l) == len(tertiaries) {
			lowered = l
		}
	}
	spare := 0
	for rest := primaries; len(rest) > 0; spare++ {
		_, rest = nextPrimary(rest)
	}
	for i := 0; i < len(secondaries); i += 2 {
		if secondaries[i] == 0 && secondaries[i+1] == commonSecondary {
			spare--
		}
	}
	for i := 0; i < len(tertiaries) || 2*i < len(secondaries) || len(primaries) > 0; i++ {
		var e element
		if 2*i < len(secondaries) {
			e.secondary = uint16(secondaries[2*i])<<8 | uint16(secondaries[2*i+1])
		}
		if i < len(tertiaries) {
			e.tertiary = tertiaries[i]
			e.upper = cased && (e.tertiary != lowered[i] || bytes.IndexByte([]byte{8, 9, 10, 11, 12, 14, 17, 18, 29}, e.tertiary) >= 0)
		}
		if len(primaries) > 0 && (e.secondary == commonSecondary || spare > 0) {
			if e.primary, primaries = nextPrimary(primaries); e.secondary != commonSecondary {
				spare--
			}
		}
		elements = append(elements, e)
	}
	return elements
}

// keepMarkOrder stops the tables from normalizing. They sort adjacent combining marks into canonical
// order, but not across a combining grapheme joiner, which itself weighs nothing.
func keepMarkOrder(s string) string {
	var out []byte
	var previous uint8
	copied := 0
	for i, c := range s {
		if c < 0xC0 {
			previous = 0
			continue
		}
		properties := norm.NFD.PropertiesString(s[i:])
		if lead := properties.LeadCCC(); lead != 0 && lead < previous {
			out, copied = append(append(out, s[copied:i]...), joiner...), i
		}
		previous = properties.TrailCCC()
	}
	if out == nil {
		return s
	}
	return string(append(out, s[copied:]...))
}
