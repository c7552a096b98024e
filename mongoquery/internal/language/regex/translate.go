package regex

import (
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"example.com/qshield/mongoquery/errcode"
)

const (
	maxRepeat      = 65535
	maxNesting     = 250
	maxTranslation = 4 << 20
)

// flags are the options in force at one place in a pattern.
type flags struct{ caseless, multiline, dotAll, extended, ungreedy, duplicateNames bool }

func (f *flags) set(option rune, on bool) {
	switch option {
	case 'i':
		f.caseless = on
	case 'm':
		f.multiline = on
	case 's':
		f.dotAll = on
	case 'x':
		f.extended = on
	case 'U':
		f.ungreedy = on
	case 'J':
		f.duplicateNames = on
	}
}

// shape is what translation learns about a pattern.
type shape struct {
	text     string // every match starts with it
	anchored bool   // and at the start of the subject
	plain    bool   // and that is the whole pattern
	outline  outline
	groups   int
	names    map[string]int // the numbers of named groups
	size     int            // roughly, the instructions of a program that matches it
	// backtracks says that the linear engine cannot express the pattern. seesFinalNewline says that
	// it cannot for a subject that ends in a newline, which PCRE's line anchors treat specially.
	backtracks, seesFinalNewline bool
	// loopsOnEmpty says that a repeated group may match nothing. The engines then agree on whether
	// there is a match, but not on its groups.
	loopsOnEmpty bool
}

// A translator rewrites a PCRE pattern for one of the two engines.
type translator struct {
	shape
	flags
	rest       string
	out        []byte
	known      *shape // from the first translation; nil when translating for the linear engine
	ucp        bool   // (*UCP): \d, \s, \w and \b follow Unicode
	atom       int    // where in out the item that a quantifier would repeat starts, or -1
	atomSize   int    // size before that item
	optionalAt int    // where in out the last quantifier that allows nothing stands
	open       []group
	forward    []string // names used before their groups
	alternates bool     // there is a | outside all groups
	highestRef int
	leading    []rune // becomes text
}

// translate rewrites a pattern for the linear engine or, given the shape which that found, for the
// backtracking one.
func translate(pattern string, initial flags, known *shape) (string, shape, error) {
	t := translator{flags: initial, rest: pattern, known: known, atom: -1}
	t.plain = true
	for t.takeSetting() {
		t.ucp = t.ucp || strings.HasSuffix(pattern, "(*UCP)"+t.rest)
	}
	for t.rest != "" {
		if err := t.item(); err != nil {
			return "", shape{}, err
		}
		if len(t.out) > maxTranslation {
			return "", shape{}, invalid("regular expression is too large")
		}
	}
	switch {
	case len(t.open) > 0:
		return "", shape{}, invalid("missing closing parenthesis")
	case t.highestRef > t.groups || slices.ContainsFunc(t.forward, func(name string) bool { return t.names[name] == 0 }):
		return "", shape{}, invalid("reference to non-existent subpattern")
	}
	if t.text = string(t.leading); t.alternates {
		t.outline = outline{partial: true}
	}
	return string(t.out), t.shape, nil
}

func (t *translator) takeSetting() bool {
	return t.take("(*UCP)") || t.take("(*UTF8)") || t.take("(*UTF)") || t.take("(*LF)")
}

func (t *translator) take(prefix string) (found bool) {
	t.rest, found = strings.CutPrefix(t.rest, prefix)
	return found
}

func (t *translator) next() rune {
	c, n := utf8.DecodeRuneInString(t.rest)
	t.rest = t.rest[n:]
	return c
}

// until consumes and returns the text before end, and end itself.
func (t *translator) until(end string) (text string, found bool) {
	text, t.rest, found = strings.Cut(t.rest, end)
	return text, found
}

func (t *translator) item() error {
	switch c := t.next(); {
	case t.extended && (c == ' ' || '\t' <= c && c <= '\r'):
	case t.extended && c == '#':
		t.until("\n")
	case c == '\\':
		return t.escape()
	case c == '[':
		return t.class()
	case c == '(':
		return t.openGroup()
	case c == ')':
		return t.closeGroup()
	case c == '*':
		return t.repeat(0, -1)
	case c == '+':
		return t.repeat(1, -1)
	case c == '?':
		return t.repeat(0, 1)
	case c == '{':
		return t.brace()
	case c == '|':
		if len(t.open) == 0 {
			t.leading, t.anchored, t.alternates = nil, false, true
		}
		t.assertion("|", "|")
	case c == '.':
		return t.dot()
	case c == '^' && t.multiline:
		t.seesFinalNewline = true
		t.assertion(`(?m:^)`, `(?:\A|(?<=\n)(?!\z))`)
	case c == '^':
		t.start()
	case c == '$' && t.multiline:
		t.assertion(`(?m:$)`, `(?m:$)`)
	case c == '$':
		t.end()
	default:
		t.literal(c)
	}
	return nil
}

func (t *translator) dot() error {
	// A gap after ^ is not free: it must not cross a newline.
	partial := t.outline.partial || t.outline.anchored && len(t.outline.literals) == 0
	if t.dotAll {
		t.emit(`(?s:.)`)
	} else {
		t.emit(`[^\n]`)
	}
	if strings.HasPrefix(t.rest, "*+") || !t.take("*") {
		return nil
	}
	err := t.repeat(0, -1)
	t.outline.partial = partial
	return err
}

func (t *translator) start() {
	first := t.plain && len(t.out) == 0
	t.assertion(`\A`, `\A`)
	if first {
		t.anchored, t.plain, t.outline = true, true, outline{anchored: true}
	}
}

func (t *translator) end() {
	t.seesFinalNewline = true
	t.assertion(`\z`, `\Z`)
}

// emit writes an item that a quantifier may follow.
func (t *translator) emit(source string) {
	t.atom, t.atomSize, t.plain = len(t.out), t.size, false
	t.out = append(t.out, source...)
	t.size++
	t.outline.interrupt()
}

// assertion writes an item that no quantifier may follow, in the target engine's spelling.
func (t *translator) assertion(linear, backtracking string) {
	if t.known != nil {
		linear = backtracking
	}
	t.emit(linear)
	t.atom = -1
}

func (t *translator) literal(c rune) {
	before := t.outline
	t.character(c)
	if len(t.open) == 0 {
		t.outline = before
		t.outline.add(c, t.caseless)
	}
}

func (t *translator) character(c rune) {
	if t.caseless {
		if cases := (set{{c, c}}).folded(); len(cases) > 1 {
			t.emitSet(cases)
			return
		}
	}
	plain := t.plain
	t.emit("")
	t.out = appendRune(t.out, c)
	if t.plain = plain; plain {
		t.leading = append(t.leading, c)
	}
}

// brace reads {n}, {n,} or {n,m}. Any other brace stands for itself.
func (t *translator) brace() error {
	body, rest, closed := strings.Cut(t.rest, "}")
	low, high, ranged := strings.Cut(body, ",")
	if !closed || low == "" || strings.Trim(low+high, digits) != "" {
		t.literal('{')
		return nil
	}
	t.rest = rest
	least, _ := strconv.Atoi(low) // saturates
	most, _ := strconv.Atoi(high)
	switch {
	case least > maxRepeat || most > maxRepeat:
		return invalid("number too big in {} quantifier")
	case !ranged:
		most = least
	case high == "":
		most = -1
	case most < least:
		return invalid("numbers out of order in {} quantifier")
	}
	return t.repeat(least, most)
}

// repeat applies a quantifier to the last item. A most of -1 sets no limit.
func (t *translator) repeat(least, most int) error {
	if t.atom < 0 {
		return invalid("nothing to repeat")
	}
	if least != most && len(t.open) > 0 && t.open[len(t.open)-1].behind {
		return invalid("lookbehind assertion is not fixed length")
	}
	t.outline.repeat()
	if t.plain {
		t.leading, t.plain = t.leading[:len(t.leading)-1], false
	}
	t.loopsOnEmpty = t.loopsOnEmpty || most != 1 && t.optionalAt > t.atom
	if least == 0 {
		t.optionalAt = len(t.out)
	}
	t.size = min(t.atomSize+(t.size-t.atomSize)*max(least, most, 1), maxLinearWork)
	t.out = append(strconv.AppendInt(append(t.out, '{'), int64(least), 10), ',')
	if most >= 0 {
		t.out = strconv.AppendInt(t.out, int64(most), 10)
	}
	t.out = append(t.out, '}')
	if t.take("+") {
		t.backtracks = true
		t.out = append(slices.Insert(t.out, t.atom, '(', '?', '>'), ')')
	} else if t.take("?") != t.ungreedy {
		t.out = append(t.out, '?')
	}
	t.atom = -1
	return nil
}

func unsupported(construct string) error {
	return errcode.Unsupported(construct + " in a regular expression")
}
