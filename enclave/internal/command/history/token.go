package history

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"math/bits"
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// A token is a place in the history, as a watcher gets it. None of its numbers counts changes that are
// hidden from the watcher.
//
// Connectors decode tokens, so they have the layout of MongoDB's version 2, in its key encoding. Their
// hexadecimal forms sort in order.
//
//	between events  82 | cluster time (8) | version | 0   | 0           | false       | 04
//	an event        82 | cluster time (8) | version | 128 | ordinal - 1 | invalidated | null | {tag: hex} | [fragment - 1] | 04
//
// Tokens of the first release are read too:
//
//	moment (12) | ordinal (4) | tag (8) | invalidated (1)
type token struct {
	moment moment
	// ordinal counts the events that the stream has given at this moment. Zero is before them all.
	ordinal uint32
	// tag identifies the last of those events.
	tag [8]byte
	// invalidated is the place after the invalidate event that follows it.
	invalidated bool
	// fragment counts the parts of that event that have been given, if it was split.
	fragment uint32
}

// The parts of MongoDB's key encoding that tokens use.
const (
	keyEnd       = 0x04
	keyNull      = 0x14
	keyZero      = 0x29
	keyNumber    = 0x2A // plus the length of the doubled number
	keyFalse     = 0x6E
	keyTrue      = 0x6F
	keyTimestamp = 0x82
	tagStart     = "\x46\x3Ctag\x00\x3C" // a document, whose string field is named tag
	tagEnd       = "\x00\x00"
)

const (
	tokenVersion   = 2
	eventTokenType = 128
	firstTokenSize = 25
)

func tagOf(chunk Chunk, index int) [8]byte {
	sum := sha256.Sum256(binary.BigEndian.AppendUint32(chunk.get(fieldSalt).Append(nil), uint32(index)))
	return [8]byte(sum[:])
}

func (t token) doc() value.Doc {
	return value.NewDoc(value.F("_data", value.String(strings.ToUpper(hex.EncodeToString(t.encode())))))
}

func (t token) encode() []byte {
	b := append(append(append(make([]byte, 0, 64), keyTimestamp), t.moment[:4]...), t.moment[8:]...)
	if b = appendNumber(b, tokenVersion); t.ordinal == 0 {
		return append(b, keyZero, keyZero, keyFalse, keyEnd)
	}
	invalidated := byte(keyFalse)
	if t.invalidated {
		invalidated = keyTrue
	}
	b = append(appendNumber(appendNumber(b, eventTokenType), t.ordinal-1), invalidated, keyNull)
	b = append(hex.AppendEncode(append(b, tagStart...), t.tag[:]), tagEnd...)
	if t.fragment > 0 {
		b = appendNumber(b, t.fragment-1)
	}
	return append(b, keyEnd)
}

func appendNumber(b []byte, n uint32) []byte {
	if n == 0 {
		return append(b, keyZero)
	}
	doubled := uint64(n) << 1
	size := (bits.Len64(doubled) + 7) / 8
	return append(append(b, byte(keyNumber+size)), binary.BigEndian.AppendUint64(nil, doubled)[8-size:]...)
}

// A keyReader reads zeros past the end of its bytes.
type keyReader []byte

func (r *keyReader) take(n int) []byte {
	taken := make([]byte, n)
	*r = (*r)[copy(taken, *r):]
	return taken
}

func (r *keyReader) number() uint32 {
	var doubled uint64
	for _, b := range r.take(max(int(r.take(1)[0])-keyNumber, 0)) {
		doubled = doubled<<8 | uint64(b)
	}
	return uint32(doubled >> 1)
}

// parseToken reads a token. A cluster time holds only part of its moment, and momentAt gives the rest.
func parseToken(resumeToken value.Doc, momentAt func(clusterTime value.Value) moment) (token, error) {
	text := resumeToken.Get("_data")
	if text.Type() != value.TypeString {
		return token{}, errcode.New(40647, "bad resume token: _data is missing or is not a string")
	}
	data, err := hex.DecodeString(text.Str())
	if err == nil && len(data) == firstTokenSize {
		return token{moment: moment(data), ordinal: binary.BigEndian.Uint32(data[12:]), tag: [8]byte(data[16:]), invalidated: data[24] != 0}, nil
	}
	r := keyReader(data)
	start := r.take(9)
	t := token{moment: momentAt(value.Timestamp(binary.BigEndian.Uint32(start[1:]), binary.BigEndian.Uint32(start[5:])))}
	if r.number() == tokenVersion && r.number() == eventTokenType {
		t.ordinal = r.number() + 1
		t.invalidated = r.take(2 + len(tagStart))[0] == keyTrue
		_, _ = hex.Decode(t.tag[:], r.take(2*len(t.tag))) // A bad digit fails the comparison below.
		if r.take(len(tagEnd)); len(r) > 1 {
			t.fragment = r.number() + 1
		}
	}
	if err != nil || !bytes.Equal(t.encode(), data) {
		return token{}, errcode.New(errcode.FailedToParse, "bad resume token: it was not made by QShield")
	}
	return t, nil
}
