package history

import (
	"math"

	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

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

// AfterFragment returns the position after the first n of the fragments into which the latest event
// is split. From any but the last, a [Reader] starts with that event again.
func (p Position) AfterFragment(n, fragments int) Position {
	if p.token.fragment = uint32(n); n < fragments {
		return Position{token: p.token}
	}
	return p
}

// After returns the position that follows all changes up to a head.
func After(head store.Stamp) Position {
	return Position{token: token{moment: momentOf(head.Time, head.Commit+1)}}
}

// From returns the position before the changes at a cluster time.
func From(clusterTime value.Value, head store.Stamp) Position {
	return Position{token: token{moment: momentNear(head, clusterTime)}}
}

// momentNear completes a cluster time, which holds the low half of a commit's number. The head gives the rest.
func momentNear(head store.Stamp, clusterTime value.Value) moment {
	seconds, low := clusterTime.Timestamp()
	commit := head.Commit&^math.MaxUint32 | uint64(low)
	if commit > head.Commit+math.MaxInt32 && commit > math.MaxUint32 {
		commit -= math.MaxUint32 + 1
	}
	return momentOf(seconds, commit)
}

// Resume returns the position after a token. Only startAfter may pass an invalidate event.
func Resume(resumeToken value.Doc, startAfter bool, head store.Stamp) (Position, error) {
	t, err := parseToken(resumeToken, func(clusterTime value.Value) moment { return momentNear(head, clusterTime) })
	if t.invalidated && !startAfter {
		err = errcode.New(errcode.InvalidResumeToken, "resumeAfter cannot pass an invalidate event; use startAfter")
	}
	return Position{token: t}, err
}
