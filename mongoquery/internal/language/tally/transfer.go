package tally

import "example.com/qshield/mongoquery/value"

// Export returns the progress of a State that keeps values, for [Import] in another process. It
// reports false for the others: sums, means, deviations and extremes.
func Export(s State) (value.Array, bool) {
	switch s := s.(type) {
	case *push, *set, *ends:
		return s.Result().Array(), true
	case *merger, *end:
		return value.NewArray(s.Result()), true
	case *best:
		var pairs value.ArrayBuilder
		for _, c := range s.candidates {
			pairs.Add(value.Binary(0, []byte(c.key)))
			pairs.Add(c.kept)
		}
		return pairs.Array(), true
	case *percentiles:
		var levels value.ArrayBuilder
		for _, numbers := range s.levels {
			var level value.ArrayBuilder
			for _, x := range numbers {
				level.Add(value.Double(x))
			}
			levels.Add(level.Array().Value())
		}
		return levels.Array(), true
	}
	return nil, false
}

// Import gives an empty State the progress that one of its kind exported after at least one value.
func Import(empty State, progress value.Array) error {
	values := progress.Values()
	switch s := empty.(type) {
	case *best:
		for ; len(values) > 0; values = values[2:] {
			_, key := values[0].Binary()
			if err := s.offer(candidate{string(key), values[1].Clone()}); err != nil {
				return err
			}
		}
	case *percentiles:
		for level, numbers := range values {
			for _, x := range numbers.Array().All() {
				s.put(level, x.Double())
			}
		}
	default:
		return addAll(s, values)
	}
	return nil
}
