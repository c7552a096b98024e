package pipeline

import (
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/internal/language/stage"
	"example.com/qshield/mongoquery/value"
)

// A join looks at up to so many of its next inputs, or bytes of them, at a time.
const upcomingDocs, upcomingBytes = 256, 1 << 20

// A lookahead is a stream whose next documents can be seen early. An error waits for its turn.
type lookahead struct {
	Stream
	seen  []value.Doc
	ended bool
	err   error
}

func (l *lookahead) Next() (doc value.Doc, _ error) {
	switch {
	case len(l.seen) > 0:
		doc, l.seen[0] = l.seen[0], nil
		l.seen = l.seen[1:]
		return doc, nil
	case l.ended:
		return nil, l.err
	}
	return l.Stream.Next()
}

// peek returns up to n of the next documents, or none while some from the last time are left.
func (l *lookahead) peek(n int) []value.Doc {
	if len(l.seen) > 0 {
		return nil
	}
	for size := 0; !l.ended && len(l.seen) < n && size < upcomingBytes; {
		doc, err := l.Stream.Next()
		if l.ended, l.err = doc == nil || err != nil, err; !l.ended {
			l.seen, size = append(l.seen, doc), size+len(doc)
		}
	}
	return l.seen
}

// upcoming returns the [Request.Upcoming] of a lookup's searches. It looks further each time.
func (j *join) upcoming(s *stage.Lookup, in *lookahead) func() *match.Filter {
	n := upcomingDocs / 16
	return func() *match.Filter {
		var values []value.Value
		for _, doc := range in.peek(min(2*n, upcomingDocs)) {
			values = append(values, localValues(s, doc)...)
		}
		if len(values) == 0 {
			return nil
		}
		n = min(4*n, upcomingDocs)
		return j.equals(values)
	}
}
