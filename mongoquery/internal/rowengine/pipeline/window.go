package pipeline

import (
	"example.com/qshield/mongoquery/internal/language/stage"
	"example.com/qshield/mongoquery/value"
)

// window sorts by partition and within it, and lets package window do the rest.
func (r *runner) window(in Stream, s *stage.Window) Stream {
	if !s.Presorted && (s.Partition != nil || len(s.Order.Keys) > 0) {
		in = r.sort(in, s.Name(), 0, func(key []byte, doc value.Doc) ([]byte, error) {
			if s.Partition != nil {
				partition, err := r.eval(s.Partition, doc)
				if err != nil {
					return nil, err
				}
				key = value.AppendKey(key, orNull(partition), r.env.Collator)
			}
			return s.Order.AppendKey(key, doc)
		})
	}
	out := s.Open(in, r.env, &r.budget)
	return &stream{next: out.Next, release: func() {
		out.Close()
		in.Close()
	}}
}
