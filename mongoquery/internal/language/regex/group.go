package regex

import (
	"strconv"
	"strings"
)

const (
	digits    = "0123456789"
	wordChars = digits + "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz_"
)

// A group is an open parenthesis, with the state to return to when it closes.
type group struct {
	flags       flags
	start, size int
	behind      bool // inside a lookbehind
	looks       bool // is a lookahead or a lookbehind
}

func (t *translator) push(source string) error {
	if len(t.open) == maxNesting {
		return invalid("parentheses are too deeply nested")
	}
	behind := strings.HasPrefix(source, "(?<") || len(t.open) > 0 && t.open[len(t.open)-1].behind
	ahead := source == "(?=" || source == "(?!"
	t.open = append(t.open, group{t.flags, len(t.out), t.size, behind && !ahead, behind || ahead})
	t.assertion(source, source)
	return nil
}

func (t *translator) closeGroup() error {
	if len(t.open) == 0 {
		return invalid("unmatched closing parenthesis")
	}
	g := t.open[len(t.open)-1]
	t.open = t.open[:len(t.open)-1]
	t.emit(")")
	t.flags, t.atom, t.atomSize = g.flags, g.start, g.size
	return nil
}

func (t *translator) openGroup() error {
	switch {
	case t.take("*FAIL)") || t.take("*F)"):
		t.emitSet(nil)
		return nil
	case len(t.rest) > 1 && t.rest[0] == '*' && 'A' <= t.rest[1] && t.rest[1] <= 'Z':
		return unsupported("a (*VERB)")
	case !t.take("?"):
		t.groups++
		return t.push("(")
	}
	for _, kind := range [...]string{"=", "!", "<=", "<!", ">"} {
		if t.take(kind) {
			t.backtracks = true
			return t.push("(?" + kind)
		}
	}
	switch {
	case t.take("#"):
		if _, closed := t.until(")"); !closed {
			return invalid("missing ) after comment")
		}
		return nil
	case t.take("P<") || t.take("<"):
		return t.namedGroup(">")
	case t.take("'"):
		return t.namedGroup("'")
	case t.take("P="):
		return t.backreference(")")
	case t.take("|"):
		return unsupported("a branch reset group")
	case strings.HasPrefix(t.rest, "(?"):
		t.backtracks = true
		return t.push("(?")
	case t.take("("):
		return t.condition()
	case t.take("P>") || strings.IndexAny(strings.TrimLeft(t.rest, "+-"), "R&"+digits) == 0:
		return unsupported("recursion")
	}
	return t.options()
}

// namedGroup numbers the group and drops its name, since regexp2 would number it out of order.
func (t *translator) namedGroup(end string) error {
	name, closed := t.until(end)
	if !closed || name == "" || len(name) > 32 || strings.Trim(name, wordChars) != "" || name[0] <= '9' {
		return invalid("malformed subpattern name")
	}
	t.groups++
	if t.names[name] != 0 {
		if t.duplicateNames {
			return unsupported("a duplicate group name")
		}
		return invalid("two named subpatterns have the same name")
	}
	if t.names == nil {
		t.names = map[string]int{}
	}
	t.names[name] = t.groups
	return t.push("(")
}

// options reads (?flags) and (?flags:.
func (t *translator) options() error {
	changed, on := t.flags, true
	for {
		switch c := t.next(); {
		case c == '-' && on:
			on = false
		case strings.ContainsRune("imsxUJ", c):
			changed.set(c, on)
		case c == ')':
			t.flags, t.atom = changed, -1
			return nil
		case c == ':':
			err := t.push("(?:")
			t.flags = changed
			return err
		default:
			return invalid("unrecognized character after (? or (?-")
		}
	}
}

func (t *translator) condition() error {
	name, _ := t.until(")")
	if name == "R" || name == "DEFINE" {
		return unsupported("recursion")
	}
	n, err := t.reference(strings.Trim(name, "<>'"))
	if err != nil {
		return err
	}
	return t.push("(?(" + n + ")")
}

// reference returns the number of the group that a name, a number or a relative number refers to.
func (t *translator) reference(name string) (string, error) {
	n, err := strconv.Atoi(name)
	switch {
	case err != nil && t.known != nil:
		n = t.known.names[name]
	case err != nil:
		n, t.forward = 1, append(t.forward, name) // this translation will not be run
	case n < 0:
		n += t.groups + 1
	}
	if n <= 0 {
		return "", invalid("reference to non-existent subpattern")
	}
	t.backtracks, t.highestRef = true, max(t.highestRef, n)
	return strconv.Itoa(n), nil
}

func (t *translator) backreference(end string) error {
	name, closed := t.until(end)
	if !closed {
		return invalid("missing terminator of a subpattern name")
	}
	return t.emitReference(name)
}

func (t *translator) emitReference(name string) error {
	n, err := t.reference(name)
	if t.caseless {
		t.emit(`(?i:\k<` + n + `>)`)
	} else {
		t.emit(`\k<` + n + `>`)
	}
	return err
}
