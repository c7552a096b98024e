package history

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"math"
	"slices"
	"strings"

	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// A token is a place in the history, as a watcher gets it. Its hexadecimal form sorts in order:
//
//	moment (12) | ordinal (4) | tag (8) | invalidated (1)
//
// Neither number counts changes that are hidden from the watcher.
type token struct {
	moment moment
	// ordinal counts the events that the stream has given at this moment. Zero is before them all.
	ordinal uint32
	// tag identifies the last of those events.
	tag [8]byte
	// invalidated is the place after the invalidate event that follows it.
	invalidated bool
}

const tokenSize = 25

func tagOf(chunk Chunk, index int) [8]byte {
	sum := sha256.Sum256(binary.BigEndian.AppendUint32(chunk.get(fieldSalt).Append(nil), uint32(index)))
	return [8]byte(sum[:])
}

func (t token) doc() value.Doc {
	last := []byte{0}
	if t.invalidated {
		last[0] = 1
	}
	data := slices.Concat(t.moment[:], binary.BigEndian.AppendUint32(nil, t.ordinal), t.tag[:], last)
	return value.NewDoc(value.F("_data", value.String(strings.ToUpper(hex.EncodeToString(data)))))
}

// A Position is where a stream goes on. It holds nothing of any document.
type Position struct {
	token token
	// key and next are the chunk and the change in it that follow the token, where those are known.
	key  []byte
	next int
	// closing says that an invalidate event is due.
	closing bool
}

// Token returns the position as a resume token.
func (p Position) Token() value.Doc { return p.token.doc() }

// After returns the position that follows all changes up to a head.
func After(head store.Stamp) Position {
	return Position{token: token{moment: momentOf(head.Time, head.Commit+1)}}
}

// From returns the position before the changes at a cluster time. The time holds the low half of a
// commit's number, and the head gives the rest.
func From(clusterTime value.Value, head store.Stamp) Position {
	seconds, low := clusterTime.Timestamp()
	commit := head.Commit&^math.MaxUint32 | uint64(low)
	if commit > head.Commit+math.MaxInt32 && commit > math.MaxUint32 {
		commit -= math.MaxUint32 + 1
	}
	return Position{token: token{moment: momentOf(seconds, commit)}}
}

// Resume returns the position after a token. Only startAfter may pass an invalidate event.
func Resume(resumeToken value.Doc, startAfter bool) (Position, error) {
	text := resumeToken.Get("_data")
	if text.Type() != value.TypeString {
		return Position{}, errcode.New(40647, "bad resume token: _data is missing or is not a string")
	}
	data, err := hex.DecodeString(text.Str())
	if err != nil || len(data) != tokenSize {
		return Position{}, errcode.New(errcode.FailedToParse, "bad resume token: it was not made by QShield")
	}
	t := token{moment(data), binary.BigEndian.Uint32(data[12:]), [8]byte(data[16:]), data[24] != 0}
	if t.invalidated && !startAfter {
		return Position{}, errcode.New(errcode.InvalidResumeToken, "resumeAfter cannot pass an invalidate event; use startAfter")
	}
	return Position{token: t}, nil
}
