package vector

import (
	"slices"

	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/internal/language/number"
	"example.com/qshield/mongoquery/internal/language/tally"
	"example.com/qshield/mongoquery/value"
)

// A folder is a stage that folds each span into a partial result, which can be sent and merged with
// the others.
type folder interface {
	exportFold(r *runner, in flow) (value.Doc, error)
}

func (field countStage) exportFold(r *runner, in flow) (value.Doc, error) {
	n, err := field.count(r, in)
	return value.NewDoc(value.F("count", value.Int64(n))), err
}

// total has the pool count, or counts in this process if the pool cannot.
func (field countStage) total(r *runner, in flow) (n int64, err error) {
	results, err := r.scatterFold(in, field)
	if results == nil && err == nil {
		return field.count(r, in)
	}
	for _, result := range results {
		n += result.Get("count").Int64()
	}
	return n, err
}

func (g *groupStage) exportFold(r *runner, in flow) (value.Doc, error) {
	t, err := g.fold(r, in)
	if err != nil {
		return nil, err
	}
	fields := make([]value.Value, len(t.accumulators))
	for i, a := range t.accumulators {
		if fields[i], err = a.export(); err != nil {
			return nil, err
		}
	}
	return value.NewDoc(value.F("keys", exportEach(t.keys()...)), value.F("fields", value.NewArray(fields...).Value())), nil
}

// total has the pool group, or groups in this process if the pool cannot.
func (g *groupStage) total(r *runner, in flow) (*groups, error) {
	if g.isIndivisible(r.env.Context) {
		return g.fold(r, in)
	}
	results, err := r.scatterFold(in, g)
	if err != nil {
		return nil, err
	}
	if results == nil {
		return g.fold(r, in)
	}
	starts := mapEach(g.specs, compileAccumulator)
	t := newGroups(r, len(g.keys), starts)
	for _, result := range results {
		span := newGroups(r, len(g.keys), starts)
		for i, key := range importEach(result.Get("keys")) {
			span.firsts[i] = []*series.Series{key}
		}
		for i, field := range result.Get("fields").Array().All() {
			if err := span.accumulators[i].restore(r, field); err != nil {
				return nil, err
			}
		}
		if err := t.merge(span); err != nil {
			return nil, err
		}
	}
	return t, nil
}

func exportEach(list ...*series.Series) value.Value {
	return value.NewArray(mapEach(list, (*series.Series).Export)...).Value()
}

func importEach(v value.Value) []*series.Series { return mapEach(v.Array().Values(), series.Import) }

func (c *chosen) export() (value.Value, error) { //nolint:unparam // other accumulators can fail
	return exportEach(series.Of(c.values, nil)), nil
}

func (c *chosen) restore(_ *runner, v value.Value) error { //nolint:unparam // other accumulators can fail
	c.values = importEach(v)[0].All(nil)
	return nil
}

func (t *totals) export() (value.Value, error) {
	var doubles series.Series
	for _, d := range t.doubles {
		doubles.Floats, doubles.Ints = append(doubles.Floats, d.Total, d.Lost), append(doubles.Ints, d.terms)
	}
	var others []byte
	for i := range t.others {
		others = t.others[i].Export(others)
	}
	return exportEach(&series.Series{Ints: t.ints}, &series.Series{Ints: t.counts}, &doubles, series.Repeat(value.Binary(0, others), 1)), nil
}

func (t *totals) restore(_ *runner, v value.Value) error {
	lists := importEach(v)
	t.ints, t.counts = lists[0].Ints, lists[1].Ints
	for i, terms := range lists[2].Ints {
		t.doubles = append(t.doubles, doubleTotal{number.Compensated{Total: lists[2].Floats[2*i], Lost: lists[2].Floats[2*i+1]}, terms})
	}
	_, others := lists[3].At(0).Binary()
	for sum := range slices.Chunk(others, number.ExportSize) {
		t.others = append(t.others, number.ImportSum(sum))
	}
	return nil
}

func (s *states) export() (value.Value, error) {
	var list value.ArrayBuilder
	for _, state := range s.states {
		progress, ok := tally.Export(state)
		if !ok {
			return value.Missing, ErrDeclined
		}
		list.Add(progress.Value())
	}
	return list.Array().Value(), nil
}

func (s *states) restore(r *runner, v value.Value) error {
	for _, progress := range v.Array().All() {
		state, err := s.spec.New(r.env, value.Null)
		if err == nil {
			err = tally.Import(state, progress.Array())
		}
		if err != nil {
			return decline(err)
		}
		s.states = append(s.states, state)
	}
	return nil
}
