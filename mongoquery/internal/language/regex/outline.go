package regex

import (
	"slices"
	"strings"
	"unicode/utf8"
)

// An outline lists the literal texts that every match holds, in order. Searching for them rules most
// subjects out, and settles patterns like a.*b, far faster than an engine can.
type outline struct {
	literals []literal
	anchored bool // the first literal starts the subject
	// partial says that the pattern has more than literals with .* between them.
	partial bool
	open    bool // the last item was a character, and is the end of the last literal
}

// maxLiteral bounds a literal, all of which a caseless search may compare at each byte of the subject.
const maxLiteral = 64

type literal struct {
	text     string
	caseless bool // the text is ASCII
}

// add notes a character outside all groups.
func (o *outline) add(c rune, caseless bool) {
	if caseless && c >= utf8.RuneSelf {
		o.interrupt()
		return
	}
	if n := len(o.literals) - 1; o.open && (o.literals[n].caseless != caseless || len(o.literals[n].text) >= maxLiteral) {
		o.interrupt()
	}
	if !o.open {
		o.literals, o.open = append(o.literals, literal{caseless: caseless}), true
	}
	last := &o.literals[len(o.literals)-1]
	last.text += string(c)
}

// interrupt notes any item that is not such a character.
func (o *outline) interrupt() {
	o.open, o.partial, o.anchored = false, true, o.anchored && len(o.literals) > 0
}

// repeat notes a quantifier, which takes the character before it out of its literal.
func (o *outline) repeat() {
	if o.open {
		last := &o.literals[len(o.literals)-1]
		_, width := utf8.DecodeLastRuneInString(last.text)
		last.text = last.text[:len(last.text)-width]
	}
	o.interrupt()
}

// decide reports whether s holds a match, if the outline is enough to tell.
func (o *outline) decide(s string) (found, sure bool) {
	rest := s
	for i, r := range o.literals {
		window := rest
		if i == 0 && o.anchored {
			window = s[:min(len(s), len(r.text))]
		}
		at := r.index(window)
		if at < 0 {
			// The long s and the Kelvin sign are the only other cases of ASCII letters.
			return false, !o.foldsCase() || !strings.Contains(s, "\u017f") && !strings.Contains(s, "\u212a")
		}
		rest = rest[at+len(r.text):]
	}
	return true, !o.partial && (len(o.literals) < 2 || strings.IndexByte(s, '\n') < 0)
}

func (o *outline) foldsCase() bool {
	return slices.ContainsFunc(o.literals, func(r literal) bool { return r.caseless })
}

func (r literal) index(s string) int {
	text := r.text
	if !r.caseless || text == "" {
		return strings.Index(s, text)
	}
	const caseBit = 0x20
	first := text[0] | caseBit
	for at := range len(s) - len(text) + 1 {
		if s[at]|caseBit == first && strings.EqualFold(s[at:at+len(text)], text) {
			return at
		}
	}
	return -1
}
