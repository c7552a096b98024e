package pipeline

import (
	"cmp"
	"slices"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/internal/language/meter"
	"example.com/qshield/mongoquery/internal/language/stage"
	"example.com/qshield/mongoquery/internal/rowengine/optimize"
	"example.com/qshield/mongoquery/value"
)

func (r *runner) lookup(in Stream, s *stage.Lookup) Stream {
	bound := &variables{runner: r, let: s.Let, gauge: r.env.Gauge()}
	return after(in, func() (Stream, error) {
		j, err := r.join(s.Name(), &s.Nested, s.Foreign)
		if err != nil {
			return nil, err
		}
		inputs := &lookahead{Stream: unowned(in)}
		if s.Local != nil {
			j.next = j.upcoming(s, inputs)
		}
		return r.attach(inputs, s.As, s.Unwind, func(doc value.Doc) (Stream, error) {
			if err := r.bind(s.Let, doc, &bound.gauge); err != nil {
				return nil, err
			}
			if optimize.NeedsSource(s.Pipeline) && !stage.IsSource(s.Stages) {
				return r.open(j.whole(s, doc), Request{})
			}
			candidates, err := r.candidates(j, s, doc)
			if err != nil {
				return nil, err
			}
			return r.chain(candidates, s.Pipeline), nil
		}), nil
	}, bound)
}

// variables are those that a stage has bound.
type variables struct {
	*runner
	let   []stage.Variable
	gauge meter.Gauge
}

func (v *variables) Close() {
	for _, variable := range v.let {
		v.env.Unset(variable.Slot)
	}
	v.gauge.Close()
}

// localValues returns what a lookup's localField holds in an input.
func localValues(s *stage.Lookup, doc value.Doc) []value.Value {
	if values := appendValues(nil, doc.Value(), s.Local); len(values) > 0 {
		return values
	}
	return []value.Value{value.Null}
}

// whole returns all that a lookup runs on the foreign collection for one input, as one pipeline.
func (j *join) whole(s *stage.Lookup, doc value.Doc) stage.Nested {
	stages := s.Pipeline
	if s.Local != nil {
		filter := j.equals(localValues(s, doc))
		if own, ok := first[*stage.Match](stages); ok {
			filter, stages = match.AllOf(own.Filter, filter), stages[1:]
		}
		stages = append([]stage.Stage{&stage.Match{Filter: filter}}, stages...)
	}
	return stage.Nested{From: s.From, Stages: slices.Concat(s.Stages, stages)}
}

// candidates yields the foreign documents that enter a lookup's pipeline for one input.
func (r *runner) candidates(j *join, s *stage.Lookup, doc value.Doc) (Stream, error) {
	if s.Local != nil {
		return j.find(localValues(s, doc))
	}
	if s.Probe == nil {
		return j.all()
	}
	v, err := r.eval(s.Probe, doc)
	switch {
	case err != nil:
		return nil, err
	case v.IsNullish():
		v = value.Null
	case v.Type() == value.TypeArray && len(s.Foreign) > 1: // an expression can build an array that is nowhere stored
		return j.all()
	}
	return j.find([]value.Value{v})
}

// attach puts the documents that related yields for each input at a path: as an array, or one at
// a time if there is an unwind.
func (r *runner) attach(in Stream, path []string, unwind *stage.Unwind, related func(value.Doc) (Stream, error)) Stream {
	if unwind != nil {
		return r.flatten(in, func(doc value.Doc) (Stream, error) {
			docs, err := related(doc)
			if err != nil {
				return nil, err
			}
			return &stream{release: docs.Close, next: spread(doc, unwind, func() (value.Value, error) {
				next, err := docs.Next()
				if next == nil {
					return value.Missing, err
				}
				return next.Value(), nil
			})}, nil
		})
	}
	return r.each(in, func(doc value.Doc) (value.Doc, error) {
		docs, err := related(doc)
		if err != nil {
			return nil, err
		}
		array, fits, err := r.gather(docs, r.resultLimit()-len(doc))
		if !fits {
			return nil, errcode.New(4568, "the documents joined to one input exceed %d bytes: add an $unwind after the join", r.resultLimit())
		}
		if err = cmp.Or(err, r.env.Need(2*(len(doc)+array.Size()))); err != nil {
			return nil, err
		}
		return stage.WithNested(doc, path, array), nil
	})
}
