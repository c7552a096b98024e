package pipeline

import (
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/internal/language/meta"
	"example.com/qshield/mongoquery/internal/language/stage"
	"example.com/qshield/mongoquery/value"
)

func (r *runner) filter(in Stream, f *match.Filter) Stream {
	if found := f.Searches(); found != nil {
		return after(in, func() (Stream, error) { return nil, found[0].Search.Misplaced() })
	}
	return r.each(in, func(doc value.Doc) (value.Doc, error) {
		if ok, err := f.Matches(doc, r.env); !ok {
			return nil, err
		}
		return doc, nil
	})
}

func (r *runner) skip(in Stream, n int64) Stream {
	return r.each(in, func(doc value.Doc) (value.Doc, error) {
		if n > 0 {
			n--
			return nil, nil
		}
		return doc, nil
	})
}

func limit(in Stream, n int64) Stream {
	return &stream{release: in.Close, next: func() (value.Doc, error) {
		if n == 0 {
			return nil, nil
		}
		n--
		return in.Next()
	}}
}

// redactor returns the function that redacts a document, or gives nil for one that is pruned.
func (r *runner) redactor(s *stage.Redact) func(value.Doc) (value.Doc, error) {
	return func(doc value.Doc) (value.Doc, error) {
		r.env.Root = doc
		if err := r.env.Need(3 * len(doc)); err != nil {
			return nil, err
		}
		kept, err := r.redactValue(s, meta.Strip(doc).Value())
		r.env.Unset(s.Current)
		return kept.Doc(), err
	}
}

// redactValue returns what is left of a value, which is missing for a pruned document.
func (r *runner) redactValue(s *stage.Redact, v value.Value) (value.Value, error) {
	switch v.Type() {
	case value.TypeArray:
		var kept value.ArrayBuilder
		for _, element := range v.Array().All() {
			element, err := r.redactValue(s, element)
			if err != nil {
				return value.Missing, err
			}
			if !element.IsMissing() {
				kept.Add(element)
			}
		}
		return kept.Array().Value(), nil
	case value.TypeDoc:
		return r.redactDoc(s, v)
	}
	return v, nil
}

func (r *runner) redactDoc(s *stage.Redact, doc value.Value) (value.Value, error) {
	r.env.Set(s.Current, doc)
	verdict, err := s.Verdict.Eval(r.env)
	switch {
	case err != nil || verdict == value.String(stage.Prune):
		return value.Missing, err
	case verdict == value.String(stage.Keep):
		return doc, nil
	case verdict != value.String(stage.Descend):
		return value.Missing, errcode.New(17053, "$redact's expression must give $$KEEP, $$DESCEND or $$PRUNE, but gave %s", verdict)
	}
	var kept value.Builder
	for name, v := range doc.Doc().All() {
		if v, err = r.redactValue(s, v); err != nil {
			return value.Missing, err
		}
		kept.Add(name, v)
	}
	return kept.Doc().Value(), r.step()
}
