package text

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"unicode/utf8"

	"example.com/qshield/internal/owner/record"
)

// maxSettings bounds a file that [ReadUnicode] holds in memory.
const maxSettings = 16 << 20

// ReadUnicode returns the whole of a file of settings, such as a policy or a list of fields. It reads
// UTF-8, UTF-16 and UTF-32. It never guesses a code page, because a wrong guess would change a name.
func ReadUnicode(r io.Reader) (string, error) {
	source := bufio.NewReaderSize(r, SampleSize)
	head, err := source.Peek(SampleSize)
	if record.UnlessEnd(err) != nil {
		return "", err
	}
	decoder, err := Decode(source, cmp.Or(unmarkedUTF16(head), "utf-8"))
	if err != nil {
		return "", err
	}
	b, err := io.ReadAll(io.LimitReader(decoder, maxSettings+1))
	if err != nil {
		return "", err
	}
	if len(b) > maxSettings {
		return "", fmt.Errorf("the file is larger than %d MiB", maxSettings>>20)
	}
	for at := 0; at < len(b); {
		r, size := utf8.DecodeRune(b[at:])
		if r == utf8.RuneError && size == 1 {
			return "", record.Refuse(1+CountLines(b[:at]), "the text is not UTF-8: the byte 0x%X may be from a code page such as Windows-1252; save the file as UTF-8", b[at])
		}
		at += size
	}
	return string(b), nil
}
