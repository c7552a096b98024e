package extjson

import (
	"encoding/binary"
	"errors"
	"fmt"
	"strconv"
	"unicode/utf8"

	"example.com/qshield/mongoquery/value"
)

var (
	// ErrShort means that the text ends before the value does.
	ErrShort = errors.New("the JSON ends in the middle of a record")
	// ErrTooLarge means that the value is larger than a document may be.
	ErrTooLarge = fmt.Errorf("a document may have at most %d MiB", value.MaxDocSize>>20)

	errNotUTF8 = errors.New("the text is not valid UTF-8")
)

// A SyntaxError is a text that is not JSON, so that the value's end is unknown.
type SyntaxError struct {
	Offset int
	Cause  string
}

func (e *SyntaxError) Error() string { return "invalid JSON: " + e.Cause }

// A Parser reuses its memory from one document to the next. The zero Parser is ready.
type Parser struct {
	// whole says that the text is a command, a reply or a policy, which may be larger than a stored document.
	whole bool

	// Lenient reads what data files hold besides Extended JSON: the shell's notation, with its comments,
	// bare names, single quotes, trailing commas and constructors. {$regex, $options} is then a regular expression instead
	// of a query operator, and a whole number that neither a long nor a double can hold stays text.
	Lenient bool
	// LongNumbers counts the whole numbers that have stayed text.
	LongNumbers int

	in    []byte
	at    int
	out   []byte
	spare []byte
	fault error
}

// Parse reads the JSON value at the start of in, and returns its length. The document is valid until
// the next call. If the value is JSON but no valid document, there is both a length and an error.
func (p *Parser) Parse(in []byte) (doc value.Doc, length int, err error) {
	p.in, p.at, p.out, p.fault = in, 0, p.out[:0], nil
	t, err := p.value(0)
	switch {
	case err != nil:
		return nil, 0, err
	case len(p.out) > p.limit():
		return nil, 0, ErrTooLarge
	case t != value.TypeDoc:
		return nil, p.at, fmt.Errorf("a document must be a JSON object, and this is of type %v", t)
	case p.fault != nil:
		return nil, p.at, p.fault
	case !utf8.Valid(in[:p.at]):
		return nil, p.at, errNotUTF8
	}
	return p.out, p.at, nil
}

// refuse notes the first reason why the JSON is no document. Parsing goes on, to find its end.
func (p *Parser) refuse(format string, args ...any) {
	if p.fault == nil {
		p.fault = fmt.Errorf(format, args...)
	}
}

func (p *Parser) unexpected(wanted string) error {
	if p.at >= len(p.in) {
		return ErrShort
	}
	return &SyntaxError{p.at, fmt.Sprintf("expected %s at %q", wanted, p.in[p.at:min(p.at+16, len(p.in))])}
}

// peek skips white space and comments, and returns the next byte, or zero at the end.
func (p *Parser) peek() byte {
	for ; p.at < len(p.in); p.at++ {
		c := p.in[p.at]
		if c == '/' && p.Lenient {
			if p.at+1 == len(p.in) { // the start of a comment, perhaps
				continue
			}
			if n, _ := CommentLength(p.in[p.at:]); n > 0 {
				p.at += n - 1
				continue
			}
		}
		if c > ' ' || c != ' ' && c != '\n' && c != '\t' && c != '\r' {
			return c
		}
	}
	return 0
}

// value appends a value's encoding and returns its type.
func (p *Parser) value(depth int) (value.Type, error) {
	switch c := p.peek(); {
	case c == '"' || p.Lenient && isQuote(c):
		start := len(p.out)
		p.out = append(p.out, 0, 0, 0, 0)
		err := p.quoted()
		for p.Lenient && err == nil && p.peek() == '+' { // mongosh prints a long text a line at a time
			if p.at++; !isQuote(p.peek()) {
				return 0, p.unexpected("a string")
			}
			err = p.quoted()
		}
		p.out = append(p.out, 0)
		binary.LittleEndian.PutUint32(p.out[start:], uint32(len(p.out)-start-4))
		return value.TypeString, err
	case c == '{':
		start := len(p.out)
		if err := p.container(depth, '}'); err != nil {
			return 0, err
		}
		if doc := value.Doc(p.out[start:]); depth > 0 && p.fault == nil && !doc.IsEmpty() && doc[5] == '$' {
			return p.unwrap(start), nil
		}
		return value.TypeDoc, nil
	case c == '[':
		return value.TypeArray, p.container(depth, ']')
	case p.Lenient && c == '/':
		return p.regexLiteral()
	case p.Lenient && c|0x20-'a' < 26:
		return p.shellWord(depth)
	default:
		return p.scalar(c)
	}
}

func (p *Parser) container(depth int, closing byte) error {
	if depth > value.MaxDepth {
		return &SyntaxError{p.at, fmt.Sprintf("nested more than %d levels deep", value.MaxDepth)}
	}
	start := len(p.out)
	p.out = append(p.out, 0, 0, 0, 0)
	p.at++
	for n, more := 0, p.peek() != closing; more; n++ {
		element := len(p.out)
		if element > p.limit() {
			return ErrTooLarge
		}
		p.out = append(p.out, 0)
		if closing != '}' {
			p.out = append(strconv.AppendInt(p.out, int64(n), 10), 0)
		} else if err := p.name(); err != nil {
			return err
		}
		t, err := p.value(depth + 1)
		if err != nil {
			return err
		}
		p.out[element] = byte(t)
		switch p.peek() {
		case closing:
			more = false
		case ',':
			if p.at++; p.peek() == closing && !p.Lenient {
				return &SyntaxError{p.at, "a trailing comma before " + string(closing)}
			}
			more = p.peek() != closing
		default:
			return p.unexpected("a comma or " + string(closing))
		}
	}
	p.at++
	p.out = append(p.out, 0)
	binary.LittleEndian.PutUint32(p.out[start:], uint32(len(p.out)-start))
	return nil
}

func (p *Parser) name() error {
	c := p.peek()
	from, start := p.at, len(p.out)
	if c == '"' || p.Lenient && isQuote(c) {
		if err := p.quoted(); err != nil {
			return err
		}
	} else if p.Lenient {
		p.out = append(p.out, p.identifier()...)
	}
	if p.at == from {
		return p.unexpected("a field name in double quotes")
	}
	if escaped := p.at-from-2 != len(p.out)-start; escaped && hasNUL(string(p.out[start:])) {
		p.refuse("a field name cannot hold a NUL character")
	}
	p.out = append(p.out, 0)
	if p.peek() != ':' {
		return p.unexpected("a colon")
	}
	p.at++
	return nil
}

// limit is the size of the largest result.
func (p *Parser) limit() int {
	if p.whole {
		return 4 * value.MaxDocSize
	}
	return value.MaxDocSize
}
