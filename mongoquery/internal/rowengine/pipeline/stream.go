package pipeline

import (
	"example.com/qshield/mongoquery/internal/rowengine/spill"
	"example.com/qshield/mongoquery/value"
)

// A stream is an operator made of two functions. Once it has ended or failed it has closed what it
// holds, and it never calls next again.
type stream struct {
	next    func() (value.Doc, error)
	release func()
	err     error
}

func (s *stream) Next() (value.Doc, error) {
	if s.next == nil {
		return nil, s.err
	}
	doc, err := s.next()
	if doc == nil || err != nil {
		s.err = err
		s.Close()
		return nil, err
	}
	return doc, nil
}

func (s *stream) Close() {
	if release := s.release; release != nil {
		s.release = nil
		release()
	}
	s.next = nil
}

// produce returns a stream that holds nothing.
func produce(next func() (value.Doc, error)) Stream { return &stream{next: next} }

// unowned returns a stream for a reader that must not close it.
func unowned(in Stream) Stream { return produce(in.Next) }

// only yields one document, or none if it is nil.
func only(doc value.Doc) Stream {
	return produce(func() (next value.Doc, _ error) {
		next, doc = doc, nil
		return next, nil
	})
}

type closer interface{ Close() }

// after returns the operator of a stage that must read before it can yield. The first call of Next
// calls start. Closing closes the input, the stream that start returned and whatever else is held.
func after(in Stream, start func() (Stream, error), held ...closer) Stream {
	var out Stream
	return &stream{
		next: func() (value.Doc, error) {
			if out == nil {
				started, err := start()
				if err != nil {
					return nil, err
				}
				out = started
			}
			return out.Next()
		},
		release: func() {
			in.Close()
			if out != nil {
				out.Close()
			}
			for _, c := range held {
				c.Close()
			}
		},
	}
}

// drain calls use with each document of a stream.
func (r *runner) drain(in Stream, use func(value.Doc) error) error {
	for {
		doc, err := in.Next()
		if doc == nil || err != nil {
			return err
		}
		if err := r.step(); err != nil {
			return err
		}
		if err := r.env.Need(2 * len(doc)); err != nil { // for a key and a copy
			return err
		}
		if err := use(doc); err != nil {
			return err
		}
	}
}

// each yields what change returns for each document, unless that is nil.
func (r *runner) each(in Stream, change func(value.Doc) (value.Doc, error)) Stream {
	return &stream{release: in.Close, next: func() (value.Doc, error) {
		for {
			doc, err := in.Next()
			if doc == nil || err != nil {
				return nil, err
			}
			if err := r.step(); err != nil {
				return nil, err
			}
			if doc, err = change(doc); doc != nil || err != nil {
				return doc, err
			}
		}
	}}
}

// flatten yields the documents of the stream that expand returns for each input.
func (r *runner) flatten(in Stream, expand func(value.Doc) (Stream, error)) Stream {
	current := only(nil)
	return &stream{
		release: func() {
			current.Close()
			in.Close()
		},
		next: func() (value.Doc, error) {
			for {
				if err := r.step(); err != nil {
					return nil, err
				}
				if doc, err := current.Next(); doc != nil || err != nil {
					return doc, err
				}
				doc, err := in.Next()
				if doc == nil || err != nil {
					return nil, err
				}
				expanded, err := expand(doc)
				if err != nil {
					return nil, err
				}
				current.Close()
				current = expanded
			}
		},
	}
}

// payloads yields records that hold documents.
func payloads(records spill.Reader) Stream {
	return produce(func() (value.Doc, error) {
		record, _, err := records.Next()
		return record.Payload, err
	})
}

// gather returns a stream's documents as an array. It gives up, with false, past limit bytes.
func (r *runner) gather(in Stream, limit int) (array value.Value, fits bool, err error) {
	defer in.Close()
	var elements value.ArrayBuilder
	gauge := r.env.Gauge()
	defer gauge.Close()
	for elements.Size() <= limit {
		doc, err := in.Next()
		if err == nil {
			err = r.step()
		}
		if size := elements.Size() + len(doc); err == nil && size > scanBytes/16 {
			err = gauge.Set(2 * size)
		}
		if doc == nil || err != nil {
			return elements.Array().Value(), true, err
		}
		elements.Add(doc.Value())
	}
	return value.Missing, false, nil
}
