package extjson

import (
	"bytes"
	"encoding/binary"
	"math"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"example.com/qshield/mongoquery/value"
)

const (
	// escapeLetters follow a backslash, and stand for the characters at the same places in escaped.
	escapeLetters = `"\/bfnrt`
	escaped       = "\"\\/\b\f\n\r\t"
	// safeDigits is how many digits always fit in a long.
	safeDigits = 18
)

func hasNUL(s string) bool { return strings.IndexByte(s, 0) >= 0 }

// quoted appends the characters of the string that starts here.
func (p *Parser) quoted() error {
	quote := p.in[p.at]
	for p.at++; ; {
		rest, n := p.in[p.at:], 0
		for n < len(rest) && rest[n] != quote && rest[n] != '\\' && rest[n] >= ' ' {
			n++
		}
		if len(p.out)+n > p.limit()*3/2 { // binary data is a third longer as text
			return ErrTooLarge
		}
		if n == len(rest) {
			return ErrShort
		}
		p.out, p.at = append(p.out, rest[:n]...), p.at+n
		switch rest[n] {
		case quote:
			p.at++
			return nil
		case '\\':
			if err := p.escape(); err != nil {
				return err
			}
		default:
			return &SyntaxError{p.at, "a string is not closed, or holds a raw line break or control character"}
		}
	}
}

func (p *Parser) escape() error {
	if p.at+1 >= len(p.in) {
		return ErrShort
	}
	if i := strings.IndexByte(escapeLetters, p.in[p.at+1]); i >= 0 {
		p.out, p.at = append(p.out, escaped[i]), p.at+2
		return nil
	}
	if c := p.in[p.at+1]; p.Lenient && isQuote(c) {
		p.out, p.at = append(p.out, c), p.at+2
		return nil
	}
	r, err := p.codeUnit()
	if err == nil && utf16.IsSurrogate(r) {
		var low rune
		if bytes.HasPrefix(p.in[p.at:], []byte(`\u`)) {
			low, err = p.codeUnit()
		}
		if r = utf16.DecodeRune(r, low); r == utf8.RuneError {
			p.refuse(`a \u escape is half of a surrogate pair`)
		}
	}
	p.out = utf8.AppendRune(p.out, r)
	return err
}

func (p *Parser) codeUnit() (rune, error) {
	length := len(`\u0000`)
	if p.Lenient && p.in[p.at+1] == 'x' {
		length = len(`\x00`)
	} else if p.in[p.at+1] != 'u' {
		return 0, p.unexpected("a valid escape")
	}
	if p.at+length > len(p.in) {
		return 0, ErrShort
	}
	unit, err := strconv.ParseUint(string(p.in[p.at+2:p.at+length]), 16, 16)
	if err != nil {
		return 0, p.unexpected("hexadecimal digits")
	}
	p.at += length
	return rune(unit), nil
}

func (p *Parser) add(v value.Value) value.Type {
	p.out = v.Append(p.out)
	return v.Type()
}

func (p *Parser) scalar(first byte) (value.Type, error) {
	switch {
	case first == 't':
		return p.word("true", value.Bool(true))
	case first == 'f':
		return p.word("false", value.Bool(false))
	case first == 'n':
		return p.word("null", value.Null)
	case p.Lenient && first == '-' && p.at+1 < len(p.in) && p.in[p.at+1] == 'I':
		return p.word("-Infinity", value.Double(math.Inf(-1)))
	case first == '-' || first-'0' <= 9:
		return p.number()
	default:
		return 0, p.unexpected("a value")
	}
}

func (p *Parser) word(spelling string, v value.Value) (value.Type, error) {
	found := p.in[p.at:min(p.at+len(spelling), len(p.in))]
	switch {
	case string(found) != spelling[:len(found)]:
		return 0, p.unexpected("a value")
	case len(found) < len(spelling):
		return 0, ErrShort
	}
	p.at += len(spelling)
	return p.add(v), nil
}

// digits skips a run of digits, and returns their count and, if they are few, their value.
func (p *Parser) digits() (count int, n int64) {
	for _, c := range p.in[p.at:] {
		if c-'0' > 9 {
			break
		}
		count, n = count+1, n*10+int64(c-'0')
	}
	p.at += count
	return count, n
}

func (p *Parser) accept(c byte) bool {
	found := p.at < len(p.in) && p.in[p.at] == c
	if found {
		p.at++
	}
	return found
}

func (p *Parser) number() (value.Type, error) {
	start := p.at
	negative := p.accept('-')
	count, n := p.digits()
	if count > 1 && p.in[p.at-count] == '0' {
		return 0, &SyntaxError{start, "a number starts with a zero; put it in quotes to keep it as text"}
	}
	wholeEnd := p.at
	if count > 0 && p.accept('.') {
		count, _ = p.digits()
	}
	if count > 0 && (p.accept('e') || p.accept('E')) {
		_ = p.accept('+') || p.accept('-')
		count, _ = p.digits()
	}
	switch spelling := p.in[start:p.at]; {
	case count == 0 || p.at == len(p.in):
		return 0, p.unexpected("a digit")
	case p.at > wholeEnd:
		f, err := strconv.ParseFloat(string(spelling), 64)
		if err != nil {
			p.refuse("the number %.40q is out of a double's range", spelling)
		}
		return p.add(value.Double(f)), nil
	case count > safeDigits:
		return p.add(p.longNumber(string(spelling))), nil
	case negative:
		n = -n
	}
	if int64(int32(n)) == n {
		p.out = binary.LittleEndian.AppendUint32(p.out, uint32(n))
		return value.TypeInt32, nil
	}
	return p.add(value.Int64(n)), nil
}

func (p *Parser) longNumber(spelling string) value.Value {
	if n, err := strconv.ParseInt(spelling, 10, 64); err == nil {
		return value.Int64(n)
	}
	if f, err := strconv.ParseFloat(spelling, 64); err == nil && (!p.Lenient || strconv.FormatFloat(f, 'f', -1, 64) == spelling) {
		return value.Double(f)
	}
	if !p.Lenient {
		p.refuse("the number %.40q is out of a double's range", spelling)
	}
	p.LongNumbers++
	return value.String(spelling)
}
