package vector

import (
	"math"

	"example.com/qshield/mongoquery/internal/batchengine/frame"
	"example.com/qshield/mongoquery/internal/batchengine/series"
)

// whole returns all the rows of a flow, for a stage that needs them all in memory.
func (r *runner) whole(in flow, needs *frame.Needs) (*frame.Table, error) {
	in, err := r.pull(in, needs)
	if err != nil || in.isTable() {
		return in.table, err
	}
	return r.copyUpTo(in, anyRows, needs)
}

// evaluateAll returns each formula's values in all the rows of a table.
func (r *runner) evaluateAll(t *frame.Table, formulas []formula) ([]*series.Series, error) {
	formulas = mapEach(formulas, copyable)
	frames, err := gather(r, &reader{flow: flow{table: t}}, math.MaxInt, func(w *worker, f *frame.Frame) ([]*series.Series, error) {
		values, err := evaluateEach(w, f, formulas)
		for i := 0; i < len(values) && err == nil; i++ {
			values[i] = values[i].Clone()
			err = r.charge(values[i].Size())
		}
		return values, err
	})
	if err != nil {
		return nil, err
	}
	all := make([]*series.Series, len(formulas))
	for i := range all {
		all[i] = series.Concat(mapEach(frames, func(values []*series.Series) *series.Series { return values[i] }), nil)
	}
	return all, nil
}
