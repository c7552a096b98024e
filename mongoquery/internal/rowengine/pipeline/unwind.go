package pipeline

import (
	"example.com/qshield/mongoquery/internal/language/stage"
	"example.com/qshield/mongoquery/value"
)

func (r *runner) unwind(in Stream, s *stage.Unwind) Stream {
	return r.flatten(in, func(doc value.Doc) (Stream, error) {
		switch v := doc.Nested(s.Path); {
		case v.Type() == value.TypeArray:
			elements := v.Doc().Fields()
			return produce(spread(doc, s, func() (value.Value, error) {
				_, element := elements.Next()
				return element, nil
			})), nil
		case v.IsNullish() && !s.Preserve:
			return only(nil), nil
		}
		return only(withIndex(doc, s, value.Null)), nil
	})
}

// spread yields a copy of doc for each value that next gives, up to a missing one.
func spread(doc value.Doc, s *stage.Unwind, next func() (value.Value, error)) func() (value.Doc, error) {
	var position int64
	return func() (value.Doc, error) {
		if position < 0 {
			return nil, nil
		}
		element, err := next()
		index := value.Int64(position)
		switch {
		case err != nil:
			return nil, err
		case !element.IsMissing():
			position++
		case position == 0 && s.Preserve:
			position, index = -1, value.Null
		default:
			return nil, nil
		}
		return withIndex(stage.WithNested(doc, s.Path, element), s, index), nil
	}
}

func withIndex(doc value.Doc, s *stage.Unwind, index value.Value) value.Doc {
	if s.Index == nil {
		return doc
	}
	return stage.WithNested(doc, s.Index, index)
}
