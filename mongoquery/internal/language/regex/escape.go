package regex

import (
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// keepGroup names the empty group that stands for \K.
const keepGroup = "keep"

// escape translates what follows a backslash outside a character class.
func (t *translator) escape() error {
	if number := t.span(digits, len(t.rest)); number != "" && number[0] != '0' {
		if n, _ := strconv.Atoi(number); n < 10 || n <= t.groups {
			t.take(number)
			return t.emitReference(number)
		}
	}
	switch {
	case t.take("Q"):
		text, _ := t.until(`\E`)
		for _, c := range text {
			t.literal(c)
		}
	case t.take("E"):
	case t.take("A"):
		t.start()
	case t.take("Z"):
		t.end()
	case t.take("z"):
		t.assertion(`\z`, `\z`)
	case t.take("b"):
		t.boundary(`\b`, `(?:(?<=W)(?!W)|(?<!W)(?=W))`)
	case t.take("B"):
		t.boundary(`\B`, `(?:(?<=W)(?=W)|(?<!W)(?!W))`)
	case t.take("G"):
		t.backtracks = true
		t.assertion("", `\G`)
	case t.take("K"):
		if slices.ContainsFunc(t.open, func(g group) bool { return g.looks }) {
			return invalid(`\K is not allowed in lookarounds`)
		}
		t.backtracks = true
		t.assertion("", "(?<"+keepGroup+">)")
	case t.take("R"):
		t.backtracks = true
		t.emit(`(?>\r\n|` + string(t.shorthand('v').appendTo(nil)) + `)`)
	case t.take("N"):
		if strings.HasPrefix(t.rest, "{") && strings.IndexAny(t.rest, digits) != 1 {
			return invalid(`PCRE does not support \N{name}`)
		}
		t.emit(`[^\n]`)
	case t.take("X") || t.take("C"):
		return unsupported(`\X or \C`)
	case t.take("g<") || t.take("g'"):
		return unsupported("recursion")
	case t.take("k{") || t.take("g{"):
		return t.backreference("}")
	case t.take("k<"):
		return t.backreference(">")
	case t.take("k'"):
		return t.backreference("'")
	case t.take("g"):
		number := t.span("-"+digits, len(t.rest))
		t.take(number)
		return t.emitReference(number)
	default:
		c, s, err := t.escapedMember()
		if s != nil {
			t.emitSet(s)
		} else {
			t.literal(c)
		}
		return err
	}
	return nil
}

// boundary writes a word boundary. In spelled, W stands for a word character.
func (t *translator) boundary(linear, spelled string) {
	t.backtracks = t.backtracks || t.ucp
	t.assertion(linear, strings.ReplaceAll(spelled, "W", string(t.shorthand('w').appendTo(nil))))
}

// span returns, without consuming it, the run of at most limit characters from chars that comes next.
func (t *translator) span(chars string, limit int) string {
	return t.rest[:min(limit, len(t.rest)-len(strings.TrimLeft(t.rest, chars)))]
}

// escapedMember reads an escape that stands for one character or, if the set is not nil, for a set.
func (t *translator) escapedMember() (rune, set, error) {
	if t.rest == "" {
		return 0, nil, invalid(`\ at end of pattern`)
	}
	if octal := t.span(digits[:8], 3); octal != "" {
		t.take(octal)
		return codePoint(octal, 8)
	}
	c := t.next()
	if i := strings.IndexRune("abefnrt", c); i >= 0 {
		return rune("\a\b\x1b\f\n\r\t"[i]), nil, nil
	}
	switch c {
	case 'd', 's', 'w', 'h', 'v':
		return 0, t.shorthand(c), nil
	case 'D', 'S', 'W', 'H', 'V':
		return 0, t.shorthand(unicode.ToLower(c)).complement(), nil
	case 'p', 'P':
		s, err := t.property(c == 'P')
		return 0, s, err
	case 'c':
		if c = t.next(); c >= utf8.RuneSelf {
			return 0, nil, invalid(`\c must be followed by an ASCII character`)
		}
		return unicode.ToUpper(c) ^ 0x40, nil, nil
	case 'x', 'o':
		return t.numbered(c)
	case 'L', 'l', 'N', 'U', 'u':
		return 0, nil, invalid(`PCRE does not support \L, \l, \N{name}, \U, or \u`)
	}
	if c < utf8.RuneSelf && unicode.IsLetter(c) {
		return 0, nil, invalid(`unrecognized character follows \`)
	}
	return c, nil, nil
}

// numbered reads the rest of \xhh, \x{h...} or \o{o...}.
func (t *translator) numbered(kind rune) (rune, set, error) {
	base := 16
	if kind == 'o' {
		base = 8
	}
	if t.take("{") {
		if number, closed := t.until("}"); closed {
			return codePoint(number, base)
		}
	} else if kind == 'x' {
		number := t.span(digits+"abcdefABCDEF", 2)
		t.take(number)
		return codePoint("0"+number, base)
	}
	return 0, nil, invalid(`missing brace in \x{} or \o{}`)
}

func codePoint(number string, base int) (rune, set, error) {
	n, err := strconv.ParseUint(number, base, 31)
	if err != nil || !utf8.ValidRune(rune(n)) {
		return 0, nil, invalid("an escape names no Unicode character")
	}
	return rune(n), nil, nil
}

func (t *translator) shorthand(c rune) set {
	switch c {
	case 'h':
		return spans("\t\t  \u00a0\u00a0\u1680\u1680\u180e\u180e\u2000\u200a\u202f\u202f\u205f\u205f\u3000\u3000")
	case 'v':
		return spans("\n\r\u0085\u0085\u2028\u2029")
	case 'd':
		return t.posix("digit")
	case 's':
		return t.posix("space")
	}
	return t.posix("word")
}

func (t *translator) property(negated bool) (set, error) {
	name := string(t.next())
	if name == "{" {
		var closed bool
		negated = negated != t.take("^")
		if name, closed = t.until("}"); !closed {
			return nil, invalid(`malformed \P or \p sequence`)
		}
	}
	s := unicodeSet(name)
	if s == nil {
		return nil, invalid(`unknown property name after \P or \p`)
	}
	if negated {
		return s.complement(), nil
	}
	return s, nil
}
