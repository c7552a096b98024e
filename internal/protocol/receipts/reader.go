package receipts

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"
)

var (
	// ErrNotALog reports a file that does not start as a log does.
	ErrNotALog = errors.New("not a log of receipts")
	// ErrDamaged reports a record that does not fit the chain.
	ErrDamaged = errors.New("the log is damaged or was altered")
)

// A Record is one proof, not yet verified.
type Record struct {
	// Time is by the proxy's clock. No signature covers it.
	Time  time.Time
	Proof []byte
}

// A Reader reads a log's records in order, and checks the chain.
type Reader struct {
	// Position is after the last record read.
	Position
	// Torn is set at the end of a log whose last append was interrupted, or is still going on.
	Torn bool

	in *bufio.Reader
}

// NewReader reads the header. If that fails, it has consumed nothing.
func NewReader(in *bufio.Reader) (*Reader, error) {
	first, err := in.Peek(len(header))
	switch {
	case err != nil && !errors.Is(err, io.EOF):
		return nil, err
	case err != nil || !strings.HasPrefix(string(first), magic):
		return nil, ErrNotALog
	case string(first) != header:
		return nil, errors.New("the log of receipts is of a version that this qshield does not read")
	}
	_, err = in.Discard(len(header))
	return &Reader{Position: start(), in: in}, err
}

// Next returns the next record, or io.EOF after the last whole one.
func (r *Reader) Next() (Record, error) {
	// The buffer grows as bytes arrive, so a false length costs no memory.
	var buffer bytes.Buffer
	if err := r.read(&buffer, prefixSize); err != nil {
		return Record{}, err
	}
	length := binary.LittleEndian.Uint32(buffer.Bytes())
	if length != ^binary.LittleEndian.Uint32(buffer.Bytes()[4:]) {
		return Record{}, r.endInZeros(buffer.Bytes())
	}
	if err := r.read(&buffer, int64(length)+sha256.Size); err != nil {
		return Record{}, err
	}
	record, link := buffer.Bytes()[:buffer.Len()-sha256.Size], buffer.Bytes()[buffer.Len()-sha256.Size:]
	next := r.after(record)
	if next.Link != Link(link) {
		return Record{}, r.endInZeros(link)
	}
	r.Position = next
	return Record{Time: time.UnixMilli(int64(binary.LittleEndian.Uint64(record[8:]))), Proof: record[prefixSize:]}, nil
}

func (r *Reader) read(buffer *bytes.Buffer, n int64) error {
	_, err := io.CopyN(buffer, r.in, n)
	if errors.Is(err, io.EOF) && buffer.Len() > 0 {
		r.Torn = true
	}
	return err
}

// endInZeros judges a part of a record that does not fit. After a power cut a file can be longer than
// what reached the disk, and then reads as zeros to its end. Anything else is damage.
func (r *Reader) endInZeros(part []byte) error {
	rest := bufio.NewReader(io.MultiReader(bytes.NewReader(part), r.in))
	for {
		switch b, err := rest.ReadByte(); {
		case err != nil:
			r.Torn = true
			return err
		case b != 0:
			return fmt.Errorf("%w at record %d", ErrDamaged, r.Records+1)
		}
	}
}
