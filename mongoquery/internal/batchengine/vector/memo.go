package vector

import (
	"strings"

	"example.com/qshield/mongoquery/internal/batchengine/frame"
	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/value"
)

// A memo holds the results of one call for the integers or dates of one type that it has met.
type memo struct {
	of      value.Type
	inputs  series.Numbering
	results []value.Value
	typed   *series.Series // of results
	size    int
}

// maxMemoBytes ends the use of a memo. Inputs that fill it repeat too seldom to be worth the look-up.
const maxMemoBytes = 1 << 20

// memoized evaluates a call that reads just one field only once for each of that field's values.
func memoized(c *expr.Call, evaluate formula) formula {
	reads := expr.Dependencies(c)
	if len(reads.Paths) != 1 || reads.Whole || reads.Random || len(reads.Variables) > 0 {
		return evaluate
	}
	path := strings.Split(reads.Paths[0], ".")
	return func(w *worker, f *frame.Frame) (*series.Series, error) {
		input, err := f.Field(path)
		switch {
		case err != nil:
			return nil, err
		case input == nil:
		case input.Kind == series.Coded && len(input.Values) <= f.Len:
			return perEntry(w, f, input, evaluate)
		case input.Kind == series.Ints && input.Types == nil:
			if m := w.memo(c, input.Type); m.of == input.Type && m.size < maxMemoBytes/max(len(w.memos)/4, 1) {
				return m.evaluate(w, f, input, evaluate)
			}
		}
		return evaluate(w, f)
	}
}

func perEntry(w *worker, f *frame.Frame, input *series.Series, evaluate formula) (*series.Series, error) {
	places := series.Fill(f.Arena.Rows(len(input.Values)), -1)
	examples := f.Arena.Rows(len(input.Values))[:0]
	for row, code := range input.Codes {
		if places[code] < 0 {
			places[code], examples = int32(len(examples)), append(examples, int32(row))
		}
	}
	results, err := evaluate(w, f.Take(examples))
	if err != nil {
		return nil, err
	}
	return results.Take(series.Gather(f.Arena.Rows(f.Len), places, input.Codes), f.Arena), nil
}

func (w *worker) memo(c *expr.Call, of value.Type) *memo {
	if w.memos == nil {
		w.memos = map[*expr.Call]*memo{}
	}
	if w.memos[c] == nil {
		w.memos[c] = &memo{of: of}
	}
	return w.memos[c]
}

func (m *memo) evaluate(w *worker, f *frame.Frame, input *series.Series, evaluate formula) (*series.Series, error) {
	numbers := m.inputs.Add(input, f.Arena)
	if examples := firstRows(numbers, len(m.results), m.inputs.Len(), f.Arena); len(examples) > 0 {
		results, err := evaluate(w, f.Take(examples))
		if err != nil {
			m.size = maxMemoBytes // its inputs are now ahead of its results
			return nil, err
		}
		results = (&series.Series{Len: results.Len, Values: results.All(f.Arena)}).Clone()
		m.results, m.size = append(m.results, results.Values...), m.size+results.Size()
		m.typed = series.Of(m.results, nil)
	}
	if m.typed.Kind == series.Plain {
		return &series.Series{Kind: series.Coded, Len: f.Len, Values: m.results, Codes: numbers}, nil
	}
	return m.typed.Take(numbers, f.Arena), nil
}

// firstRows returns the rows in which the numbers from start up to end first occur, given that
// they do so in order.
func firstRows(numbers []int32, start, end int, a *series.Arena) []int32 {
	rows := a.Rows(end - start)[:0]
	for row := 0; len(rows) < end-start; row++ {
		if int(numbers[row]) == start+len(rows) {
			rows = append(rows, int32(row))
		}
	}
	return rows
}
