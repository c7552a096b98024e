package pipeline

import (
	"cmp"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/meta"
	"example.com/qshield/mongoquery/internal/language/stage"
	"example.com/qshield/mongoquery/internal/rowengine/spill"
	"example.com/qshield/mongoquery/value"
)

// unionWith leaves the metadata that later stages read on the other pipeline's documents.
func (r *runner) unionWith(in Stream, s *stage.UnionWith, kept meta.Keys) Stream {
	own := unowned(in)
	other := after(in, func() (Stream, error) { return r.open(s.Nested, Request{kept: kept}) })
	return &stream{release: other.Close, next: func() (value.Doc, error) {
		if doc, err := own.Next(); doc != nil || err != nil {
			return doc, err
		}
		return other.Next()
	}}
}

// facet runs the branches one after the other, on a copy of the input if there are several.
func (r *runner) facet(in Stream, s *stage.Facet, chain func(Stream, []stage.Stage) Stream) Stream {
	buffer := spill.NewBuffer(&r.budget, s.Name())
	return after(in, func() (Stream, error) {
		input := func() Stream { return unowned(in) }
		if len(s.Branches) > 1 {
			if err := r.drain(in, func(doc value.Doc) error { return buffer.Add(doc) }); err != nil {
				return nil, err
			}
			input = func() Stream { return payloads(buffer.Read()) }
		}
		return r.branches(s, func(stages []stage.Stage) (Stream, error) { return chain(input(), stages), nil })
	}, buffer)
}

// branches yields the one document of a $facet, given a way to open the stages of a branch.
func (r *runner) branches(s *stage.Facet, open func([]stage.Stage) (Stream, error)) (Stream, error) {
	var result value.Builder
	gauge := r.env.Gauge()
	defer gauge.Close()
	for _, branch := range s.Branches {
		docs, err := open(branch.Stages)
		if err != nil {
			return nil, err
		}
		array, fits, err := r.gather(docs, r.resultLimit()-result.Size())
		if !fits {
			err = errcode.New(4031700, "the document that $facet builds exceeds %d bytes", r.resultLimit())
		}
		if err = cmp.Or(err, gauge.Set(result.Size()+2*array.Size())); err != nil {
			return nil, err
		}
		result.Add(branch.Field, array)
	}
	doc := result.Doc()
	return only(doc), r.env.Need(len(doc))
}
