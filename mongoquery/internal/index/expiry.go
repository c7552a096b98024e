package index

import (
	"math"

	"example.com/qshield/mongoquery/value"
)

// Expires reports whether this is a TTL index.
func (ix *Index) Expires() bool { return !ix.lifetime.IsMissing() }

// cutoff returns the latest date that has expired at now, in milliseconds.
func (ix *Index) cutoff(now int64) int64 { return now - ix.lifetime.Int64()*1000 }

// Expired reports whether a TTL index holds the document under a date that is past its lifetime.
// A hashed index holds no dates, so it expires nothing.
func (ix *Index) Expired(doc value.Doc, now int64) (bool, error) {
	if ok, err := ix.partial.Matches(doc, nil); !ok {
		return false, err
	}
	expired := false
	_, err := ix.walk(doc, func(values []value.Value) error {
		expired = expired || values[0].Type() == value.TypeDate && values[0].Date() <= ix.cutoff(now)
		return nil
	})
	return expired, err
}

// ExpiredKeys returns the range of a TTL index in which the expired documents lie, and no others.
func (ix *Index) ExpiredKeys(now int64) Range {
	return closed(value.Date(math.MinInt64), value.Date(ix.cutoff(now))).keys(nil, ix.fields[0].descending, nil)
}
