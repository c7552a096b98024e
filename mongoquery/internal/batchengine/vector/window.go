package vector

import (
	"example.com/qshield/mongoquery/internal/batchengine/frame"
	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/internal/rowengine/window"
	"example.com/qshield/mongoquery/value"
)

// Window returns the stage that sets window fields. Its input comes by partition, and sorted.
func Window(c *window.Columnar) Stage { return windowStage{c} }

type windowStage struct{ *window.Columnar }

func (s windowStage) needs(after *frame.Needs) *frame.Needs {
	needs := after.Before(s.Fields...)
	for _, input := range s.Inputs {
		needExpr(needs, input)
	}
	return needs
}

func (s windowStage) open(r *runner, in flow, after *frame.Needs) (flow, error) {
	t, err := r.whole(in, s.needs(after))
	if err != nil || t.Len == 0 {
		return flow{table: t}, err
	}
	formulas := mapEach(s.Inputs, compile)
	formulas[0] = missingAsNull(formulas[0])
	inputs, err := r.evaluateAll(t, formulas)
	if err != nil {
		return flow{}, err
	}
	if err := r.charge(len(s.Fields) * t.Len * valueBytes); err != nil {
		return flow{}, err
	}
	outputs := mapEach(s.Fields, func(string) []value.Value { return make([]value.Value, t.Len) })
	set := func(field, row int, v value.Value) error {
		if outputs[field][row] = v; v.IsNumber() {
			return nil
		}
		return r.charge(v.Size())
	}
	// Each task takes the partitions that start in one frame's worth of rows.
	keys, tasks := inputs[0], (t.Len+frameRows-1)/frameRows
	starts := func(row int) bool { return row == 0 || row == t.Len || !value.Equal(keys.At(row-1), keys.At(row), nil) }
	err = r.parallel(tasks, parallelism(tasks), func(w *worker, task int) error {
		start, last := task*frameRows, min((task+1)*frameRows, t.Len)
		for start < last && !starts(start) {
			start++
		}
		for end := start + 1; start < last; end++ {
			if !starts(end) {
				continue
			}
			if keys.TypeOf(start) == value.TypeArray || s.Evaluate(w.env, inputs, start, end, set) != nil {
				return ErrDeclined
			}
			start = end
		}
		return w.interrupted()
	})
	views := mapEach(outputs, func(values []value.Value) frame.View { return frame.Values(series.Of(values, nil)) })
	return flow{table: frame.NewTable(t.Frame(nil).Set(s.Fields, views).View(), t.Len)}, err
}
