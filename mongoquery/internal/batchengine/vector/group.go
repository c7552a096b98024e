package vector

import (
	"slices"

	"example.com/qshield/mongoquery/internal/batchengine/frame"
	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/internal/language/accum"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/value"
)

// Group returns the stage that gives one document for each value of key, in the order in which the
// keys first occur. It returns nil if the n of an accumulator depends on the key.
func Group(key expr.Expr, names []string, specs []*accum.Spec) Stage {
	for _, spec := range specs {
		if _, fixed := expr.ConstantOf(spec.N); spec.N != nil && !fixed {
			return nil
		}
	}
	g := &groupStage{keys: []expr.Expr{key}, names: names, specs: specs}
	if object, ok := key.(*expr.Object); ok && len(object.Names) > 0 {
		g.keys, g.keyNames = object.Values, object.Names
	}
	return g
}

type groupStage struct {
	keys     []expr.Expr
	keyNames []string // nil unless the key is a document of the keys
	names    []string
	specs    []*accum.Spec
}

func (g *groupStage) needs(*frame.Needs) *frame.Needs {
	needs := &frame.Needs{}
	for _, key := range g.keys {
		needExpr(needs, key)
	}
	for _, spec := range g.specs {
		needExpr(needs, spec.Argument)
	}
	return needs
}

// fold groups a flow in this process.
func (g *groupStage) fold(r *runner, in flow) (*groups, error) {
	keys := mapEach(mapEach(g.keys, compile), copyable)
	if len(keys) == 1 { // also where it is the one field of a document
		keys[0] = missingAsNull(keys[0])
	}
	starts := mapEach(g.specs, compileAccumulator)
	parts, err := in.parts()
	if err != nil {
		return nil, err
	}
	spans, err := fold(r, parts, in.steps, g.spans(len(parts), r.env.Context), func() *groups { return newGroups(r, len(keys), starts) },
		func(t *groups, w *worker, f *frame.Frame) error { return t.add(w, f, keys) })
	if err != nil {
		return nil, err
	}
	t := spans[0]
	for _, later := range spans[1:] {
		if err := t.merge(later); err != nil {
			return nil, err
		}
	}
	return t, nil
}

func (g *groupStage) open(r *runner, in flow, _ *frame.Needs) (flow, error) {
	t, err := g.total(r, in)
	if err != nil {
		return flow{}, err
	}
	return g.output(r, t)
}

// output returns a document for each group.
func (g *groupStage) output(r *runner, t *groups) (flow, error) {
	copies := r.env.Gauge()
	defer copies.Close()
	if !copies.Try(t.charged) {
		return flow{}, ErrDeclined
	}
	results := append(t.keys(), mapEach(t.accumulators, accumulator.result)...)
	r.release(t.charged)
	for _, s := range results {
		if err := r.charge(s.Size()); err != nil {
			return flow{}, err
		}
	}
	views := mapEach(results, frame.Values)
	fields := append([]frame.View{views[0]}, views[len(g.keys):]...)
	if g.keyNames != nil {
		fields[0] = frame.Object(t.len, g.keyNames, views[:len(g.keys)])
	}
	return flow{table: frame.NewTable(frame.Object(t.len, append([]string{"_id"}, g.names...), fields), t.len)}, nil
}

// isIndivisible reports whether a result could change with where the input is cut into spans. A
// standard deviation always does. Other results rarely do, but a user can choose values that make
// them.
func (g *groupStage) isIndivisible(c *expr.Context) bool {
	return slices.ContainsFunc(g.specs, func(spec *accum.Spec) bool {
		switch spec.Name {
		case "$stdDevPop", "$stdDevSamp":
			return true
		case "$sum", "$avg", "$median", "$percentile":
			term, _ := expr.ConstantOf(spec.Argument)
			return c.HideLayout && term.Type() != value.TypeInt32
		}
		return false
	})
}

func (g *groupStage) spans(parts int, c *expr.Context) int {
	if g.isIndivisible(c) {
		return 1
	}
	return parallelism(parts)
}

func missingAsNull(evaluate formula) formula {
	return func(w *worker, f *frame.Frame) (*series.Series, error) {
		s, err := evaluate(w, f)
		if err != nil {
			return nil, err
		}
		return s.Replace(value.TypeMissing, value.Null, f.Arena), nil
	}
}

// largeGrowth is what one accumulator may grow by before the end of a frame without being charged.
const largeGrowth = 16 << 10

// fewKeys is how many keys are copied out of a frame without a look at their size.
const fewKeys = 8

// groups is the state of a group stage over one span of its input.
type groups struct {
	run          *runner
	len          int
	values       []series.Numbering // of each key
	pairs        []series.Numbering // pairs[i] numbers the keys up to i+1
	firsts       [][]*series.Series // for each key, its value in each group, in pieces
	accumulators []accumulator
	keyBytes     int
	charged      int
}

func newGroups(r *runner, keys int, starts []func() accumulator) *groups {
	return &groups{
		run: r, values: make([]series.Numbering, keys), pairs: make([]series.Numbering, keys-1), firsts: make([][]*series.Series, keys),
		accumulators: mapEach(starts, func(start func() accumulator) accumulator { return start() }),
	}
}

// number returns the group of each row, and adds the new groups.
func (t *groups) number(keys []*series.Series, a *series.Arena) []int32 {
	numbers, count := t.values[0].Add(keys[0], a), t.values[0].Len()
	for i := range t.pairs {
		second := t.values[i+1].Add(keys[i+1], a)
		numbers = t.pairs[i].AddPairs(numbers, second, count, t.values[i+1].Len(), a)
		count = t.pairs[i].Len()
	}
	if count > t.len {
		rows := firstRows(numbers, t.len, count, a)
		for i, key := range keys {
			first := key.Take(rows, a).Clone()
			t.firsts[i], t.keyBytes = append(t.firsts[i], first), t.keyBytes+first.Size()
		}
		t.len = count
		for _, acc := range t.accumulators {
			acc.grow(count)
		}
	}
	return numbers
}

func (t *groups) add(w *worker, f *frame.Frame, keys []formula) error {
	values, err := evaluateEach(w, f, keys)
	if err != nil {
		return err
	}
	return t.addKeyed(w, f, values)
}

func (t *groups) addKeyed(w *worker, f *frame.Frame, keys []*series.Series) error {
	if len(keys) > fewKeys { // They may all be copies of one large value.
		size := 0
		for _, key := range keys {
			size += key.Size()
		}
		if size > w.frameBytes {
			return ErrDeclined
		}
	}
	numbers := t.number(keys, f.Arena)
	for _, a := range t.accumulators {
		before := a.size()
		if err := a.add(w, f, numbers); err != nil {
			return err
		}
		// Many accumulators may each copy the same large values.
		if grown := a.size() - before; grown > largeGrowth {
			t.charged += grown
			if err := t.run.charge(grown); err != nil {
				return err
			}
		}
	}
	return t.account()
}

func (t *groups) keys() []*series.Series {
	return mapEach(t.firsts, func(pieces []*series.Series) *series.Series { return series.Concat(pieces, nil) })
}

// merge takes in the groups of the next span.
func (t *groups) merge(later *groups) error {
	numbers := t.number(later.keys(), nil)
	for i, a := range t.accumulators {
		if err := a.merge(later.accumulators[i], numbers); err != nil {
			return err
		}
	}
	t.run.release(later.charged)
	return t.account()
}

func (t *groups) account() error {
	size := t.keyBytes
	for i := range t.values {
		size += t.values[i].Size()
	}
	for i := range t.pairs {
		size += t.pairs[i].Size()
	}
	for _, a := range t.accumulators {
		size += a.size()
	}
	growth := size - t.charged
	t.charged = size
	return t.run.charge(growth)
}
