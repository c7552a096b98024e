// Package text turns a file's bytes into UTF-8, and shows parsers a window on them.
//
// A byte-order mark decides the encoding, then the one that the owner named. Otherwise the text is
// UTF-16 if every other byte is zero, UTF-8 if it is valid, and Windows-1252 if its other bytes are
// scattered as accents are. Anything else is refused: no character is ever replaced.
package text

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"

	"example.com/qshield/internal/owner/record"
)

const (
	// SampleSize is how much of a file's start is used to tell what it is.
	SampleSize = 64 << 10
	// maxAccents is the longest run of letters outside ASCII that a Western language is taken to have.
	maxAccents   = 3
	shownLetters = 12
)

// ErrNotUTF8 is the fault of a record that has stray bytes, in a text that is read as UTF-8.
var ErrNotUTF8 = errors.New("the record is not valid UTF-8")

var marks = []struct {
	mark, name string
	encoding   encoding.Encoding
}{
	{"\xff\xfe\x00\x00", "UTF-32", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
	{"\x00\x00\xfe\xff", "UTF-32", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)},
	{"\xff\xfe", "UTF-16", unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)},
	{"\xfe\xff", "UTF-16", unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)},
	{"\xef\xbb\xbf", "UTF-8", unicode.UTF8},
}

// A Decoder reads a text as UTF-8. Only one that is declared to be UTF-8 can yield invalid bytes.
type Decoder struct {
	io.Reader
	name  string
	guess *guesser
}

// Decode starts to read a text. The name of its encoding may be empty.
func Decode(r io.Reader, name string) (*Decoder, error) {
	source := bufio.NewReaderSize(r, SampleSize)
	head, err := source.Peek(SampleSize)
	if record.UnlessEnd(err) != nil {
		return nil, err
	}
	for _, m := range marks {
		if bytes.HasPrefix(head, []byte(m.mark)) {
			_, err := source.Discard(len(m.mark))
			return declared(source, m.encoding, m.name+" with a byte-order mark"), err
		}
	}
	if name == "" {
		name = unmarkedUTF16(head)
	}
	if name == "" {
		guess := &guesser{line: 1}
		return &Decoder{Reader: transform.NewReader(source, guess), guess: guess}, nil
	}
	named, err := htmlindex.Get(name)
	if err != nil {
		return nil, fmt.Errorf("--encoding %q is not known; try a name such as utf-8, utf-16le, windows-1250 or shift_jis", name)
	}
	return declared(source, named, strings.ToUpper(name)), nil
}

func declared(source io.Reader, e encoding.Encoding, name string) *Decoder {
	if e != unicode.UTF8 {
		source = transform.NewReader(source, strict{e.NewDecoder(), name})
	}
	return &Decoder{Reader: source, name: name}
}

// Encoding names the encoding, as far as the text has been read.
func (d *Decoder) Encoding() string {
	switch {
	case d.guess == nil:
		return d.name
	case d.guess.strayLine > 0:
		return fmt.Sprintf("a code page, since line %d is not UTF-8. Windows-1252 is a guess, which gives the letters %q; "+
			"if those are wrong, name the code page with --encoding", d.guess.strayLine, string(d.guess.letters))
	default:
		return "UTF-8"
	}
}

func unmarkedUTF16(head []byte) string {
	var zeros [2]int
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	for side, name := range []string{"utf-16be", "utf-16le"} {
		if zeros[side] > len(head)/4 && zeros[1-side] <= len(head)/64 {
			return name
		}
	}
	return ""
}

// IsBinary reports whether a sample of decoded text has more control characters than text does.
func IsBinary(sample []byte) bool {
	controls := 0
	for _, b := range sample {
		if b < ' ' && b != '\t' && b != '\n' && b != '\r' && b != '\x1b' {
			controls++
		}
	}
	return controls > 1 && controls > len(sample)/32
}

// strict fails where a decoder would put a replacement character for bytes that it cannot read.
type strict struct {
	transform.Transformer
	name string
}

func (s strict) Transform(dst, src []byte, atEOF bool) (written, read int, err error) {
	written, read, err = s.Transformer.Transform(dst, src, atEOF)
	spelled := bytes.Contains(src[:read], []byte("\xfd\xff")) || bytes.Contains(src[:read], []byte("\xff\xfd"))
	if !spelled && bytes.Contains(dst[:written], []byte(string(utf8.RuneError))) {
		return 0, 0, fmt.Errorf("the text is not valid %s: it is damaged, cut off or in another --encoding", s.name)
	}
	return written, read, err
}

// A guesser passes UTF-8 on and reads other bytes as Windows-1252, provided that a text has only one
// of the two.
type guesser struct {
	transform.NopResetter
	line, strayLine int64
	sawUTF8         bool
	accents         int
	// letters are the first few that the guess has given, so that the owner can judge it.
	letters []rune
}

func (g *guesser) Transform(dst, src []byte, atEOF bool) (written, read int, err error) {
	if part := src[:min(len(src), len(dst))]; g.strayLine == 0 && utf8.Valid(part) {
		g.sawUTF8 = g.sawUTF8 || utf8.RuneCount(part) < len(part)
		g.line += int64(bytes.Count(part, []byte{'\n'}))
		if len(part) < len(src) {
			err = transform.ErrShortDst
		}
		return copy(dst, part), len(part), err
	}
	for read < len(src) {
		if len(dst)-written < utf8.UTFMax {
			return written, read, transform.ErrShortDst
		}
		if !atEOF && !utf8.FullRune(src[read:]) {
			return written, read, transform.ErrShortSrc
		}
		r, size, err := g.next(src[read:])
		if err != nil {
			return written, read, err
		}
		written, read = written+utf8.EncodeRune(dst[written:], r), read+size
	}
	return written, read, nil
}

func (g *guesser) next(src []byte) (r rune, size int, err error) {
	switch r, size = utf8.DecodeRune(src); {
	case r < utf8.RuneSelf:
		if g.accents = 0; r == '\n' {
			g.line++
		}
		return r, size, nil
	case size > 1:
		g.sawUTF8 = true
	default:
		if g.strayLine == 0 {
			g.strayLine = g.line
		}
		r = charmap.Windows1252.DecodeByte(src[0])
		if len(g.letters) < shownLetters && !slices.Contains(g.letters, r) {
			g.letters = append(g.letters, r)
		}
		if g.accents++; g.accents > maxAccents || r == utf8.RuneError {
			return r, size, record.Refuse(g.line, "the text is neither UTF-8 nor, by its looks, Windows-1252; name its code page with --encoding")
		}
	}
	if g.sawUTF8 && g.strayLine > 0 {
		err = record.Refuse(g.strayLine, "this line is not valid UTF-8, but other text is; name the file's code page with --encoding, "+
			"or pass --encoding utf-8 to reject only the records with stray bytes")
	}
	return r, size, err
}
