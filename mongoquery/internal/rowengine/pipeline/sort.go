package pipeline

import (
	"encoding/binary"
	"math/rand/v2"

	"example.com/qshield/mongoquery/internal/language/stage"
	"example.com/qshield/mongoquery/internal/rowengine/spill"
	"example.com/qshield/mongoquery/value"
)

// sort orders documents by the bytes that appendKey gives, and keeps the first n, or all for zero.
func (r *runner) sort(in Stream, name string, n int64, appendKey func([]byte, value.Doc) ([]byte, error)) Stream {
	sorter := spill.NewSorter(&r.budget, name, n)
	sorted := after(in, func() (Stream, error) {
		var key []byte
		err := r.drain(in, func(doc value.Doc) (err error) {
			if key, err = appendKey(key[:0], doc); err != nil {
				return err
			}
			return sorter.Add(key, doc)
		})
		if err != nil {
			return nil, err
		}
		records, err := sorter.Sorted()
		return payloads(records), err
	}, sorter)
	if n > 0 {
		return limit(sorted, n)
	}
	return sorted
}

// sample gives each document a random key, and keeps those with the lowest keys.
func (r *runner) sample(in Stream, s *stage.Sample) Stream {
	if s.Size == 0 {
		return limit(in, 0)
	}
	return r.sort(in, s.Name(), s.Size, func(key []byte, _ value.Doc) ([]byte, error) {
		return binary.BigEndian.AppendUint64(key, rand.Uint64()), nil
	})
}
