package extjson

import (
	"bytes"
	"math"
	"slices"
	"strings"

	"example.com/qshield/mongoquery/value"
)

// This file reads the notation that mongosh, the old shell, Robo 3T and Studio 3T print. Nothing is
// evaluated: a constructor takes only literals.

// constants are the values that the shell writes as a bare word.
var constants = map[string]value.Value{
	"true": value.Bool(true), "false": value.Bool(false), "null": value.Null, "undefined": value.Undefined,
	"NaN": value.Double(math.NaN()), "Infinity": value.Double(math.Inf(1)),
}

// CommentLength returns the length of the comment that starts a text, or zero if none does. A comment
// that is not closed runs to the end of the text.
func CommentLength(text []byte) (length int, closed bool) {
	switch {
	case bytes.HasPrefix(text, []byte("//")):
		length = bytes.IndexAny(text, "\r\n")
	case bytes.HasPrefix(text, []byte("/*")):
		if length = bytes.Index(text[2:], []byte("*/")); length >= 0 {
			length += len("/**/")
		}
	default:
		return 0, true
	}
	if length < 0 {
		return len(text), false
	}
	return length, true
}

func isQuote(c byte) bool { return c == '"' || c == '\'' || c == '`' }

// identifier skips a name such as _id or Binary.createFromBase64, and returns it.
func (p *Parser) identifier() []byte {
	start := p.at
	for ; p.at < len(p.in); p.at++ {
		if c := p.in[p.at]; c|0x20-'a' >= 26 && c-'0' > 9 && c < 0x80 && c != '_' && c != '$' && c != '.' {
			break
		}
	}
	return p.in[start:p.at]
}

// shellWord reads a constant, or the call of a constructor.
func (p *Parser) shellWord(depth int) (value.Type, error) {
	start, name := p.at, p.identifier()
	if string(name) == "new" {
		p.peek()
		name = p.identifier()
	}
	next := p.peek()
	if p.at == len(p.in) {
		return 0, ErrShort
	}
	if v, found := constants[string(name)]; found {
		return p.add(v), nil
	}
	construct := constructors[string(name)]
	switch {
	case next != '(' && (string(name) == "MinKey" || string(name) == "MaxKey"):
		return p.add(construct(nil)), nil
	case next != '(' || construct == nil:
		p.at = start
		return 0, p.unexpected("a value")
	}
	mark := len(p.out)
	if err := p.container(depth, ')'); err != nil {
		return 0, err
	}
	if p.fault != nil {
		return value.TypeArray, nil
	}
	v := construct(value.Array(p.out[mark:]).Values())
	if v.IsMissing() {
		p.refuse("invalid %s value: %.60q", name, p.in[start:p.at])
		return value.TypeArray, nil
	}
	return p.replace(mark, v), nil
}

// regexLiteral reads /PATTERN/FLAGS. A slash does not end the pattern after a backslash or in brackets.
func (p *Parser) regexLiteral() (value.Type, error) {
	start, inClass := p.at+1, false
	for p.at = start; p.at < len(p.in) && (p.in[p.at] != '/' || inClass); p.at++ {
		switch c := p.in[p.at]; c {
		case '\\':
			p.at++
		case '[', ']':
			inClass = c == '['
		case '\n', '\r':
			return 0, &SyntaxError{p.at, "a regular expression is not closed"}
		}
	}
	if p.at >= len(p.in) {
		return 0, ErrShort
	}
	pattern := string(p.in[start:p.at])
	p.at++
	flags := p.identifier()
	if p.at == len(p.in) {
		return 0, ErrShort
	}
	if hasNUL(pattern) || strings.Trim(string(flags), "gilmsux") != "" {
		p.refuse("invalid regular expression: %.60q", p.in[start-1:p.at])
		return p.add(value.Null), nil
	}
	return p.add(value.Regex(pattern, string(slices.Sorted(slices.Values(flags))))), nil
}
