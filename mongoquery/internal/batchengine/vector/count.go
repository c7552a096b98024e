package vector

import (
	"example.com/qshield/mongoquery/internal/batchengine/frame"
	"example.com/qshield/mongoquery/value"
)

// Count returns the stage that gives one document with the number of its input's, or none for none.
func Count(field string) Stage { return countStage(field) }

type countStage string

func (countStage) needs(*frame.Needs) *frame.Needs { return &frame.Needs{} }

func (field countStage) open(r *runner, in flow, _ *frame.Needs) (flow, error) {
	total, err := field.total(r, in)
	if total == 0 || err != nil {
		return flowOf(nil), err
	}
	return flowOf([]value.Doc{value.NewDoc(value.F(string(field), value.Int(total)))}), nil
}

func (countStage) count(r *runner, in flow) (total int64, err error) {
	parts, err := in.parts()
	if err != nil {
		return 0, err
	}
	spans, err := fold(r, parts, in.steps, parallelism(len(parts)), func() *int64 { return new(int64) }, func(n *int64, _ *worker, f *frame.Frame) error {
		*n += int64(f.Len)
		return nil
	})
	if err != nil {
		return 0, err
	}
	for _, n := range spans {
		total += *n
	}
	return total, nil
}
