package pipeline

import (
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/meta"
	"example.com/qshield/mongoquery/internal/language/meter"
	"example.com/qshield/mongoquery/internal/language/stage"
	"example.com/qshield/mongoquery/internal/rowengine/optimize"
	"example.com/qshield/mongoquery/internal/rowengine/spill"
	"example.com/qshield/mongoquery/value"
)

const stepsPerPoll = 128

// A runner holds what the operators of one query share.
type runner struct {
	catalog  Catalog
	pipeline *Pipeline
	options  *Options
	env      *expr.Env
	budget   spill.Budget
	steps    int
	// joins outlive their operators, which a $lookup around them opens again for each input.
	joins map[*stage.Nested]*join
}

func (r *runner) interrupt() error {
	if r.env.Interrupt == nil {
		return nil
	}
	return r.env.Interrupt()
}

// step counts a turn of a loop, and now and then polls for an interrupt.
func (r *runner) step() error {
	if err := r.budget.Settle(); err != nil {
		return err
	}
	if r.steps++; r.steps%stepsPerPoll != 0 {
		return nil
	}
	return r.interrupt()
}

func (r *runner) eval(e expr.Expr, doc value.Doc) (value.Value, error) {
	r.env.Root = doc
	return e.Eval(r.env)
}

// bind sets variables from a document, and charges a gauge for their values.
func (r *runner) bind(variables []stage.Variable, doc value.Doc, gauge *meter.Gauge) error {
	size := 0
	for _, variable := range variables {
		v, err := r.eval(variable.Value, doc)
		if size += v.Size(); err == nil && !gauge.Try(size) {
			err = gauge.Set(size)
		}
		if err != nil {
			return err
		}
		r.env.Set(variable.Slot, v)
	}
	return nil
}

// resultLimit bounds a single document that an operator gathers, which cannot spill.
func (r *runner) resultLimit() int { return int(max(r.budget.Limit(), value.MaxDocSize)) }

// open starts a pipeline whose views are resolved.
func (r *runner) open(n stage.Nested, access Request) (Stream, error) {
	if stage.IsSource(n.Stages) {
		in, err := r.generate(n.From, n.Stages[0])
		if err != nil {
			return nil, err
		}
		if optimize.Metadata(n.Stages) != 0 {
			return r.chainWithMeta(in, withStageMeta(n.Stages[1:]), 0), nil
		}
		return r.chain(in, n.Stages[1:]), nil
	}
	source, err := r.catalog.Open(n.From)
	if err != nil {
		return nil, err
	}
	if count := storedCount(source, n.Stages, &access); count != nil {
		return r.chain(count, n.Stages[1:]), nil
	}
	return r.batched(source, n.Stages, access)
}

// steers reports whether the command controls how its collection is read, as a hint does.
func (q *Request) steers() bool {
	return hasHint(q.Hint) || !q.Min.IsEmpty() || !q.Max.IsEmpty() || q.ReturnKey || q.ShowRecordID || q.kept != 0
}

// storedCount answers a leading $count without reading a document, or returns nil.
func storedCount(source Source, stages []stage.Stage, access *Request) Stream {
	count, ok := first[*stage.Count](stages)
	if !ok || access.steers() {
		return nil
	}
	rows, exact := source.Count()
	if !exact {
		return nil
	}
	return only(count.Result(rows))
}

// first returns the first stage, if it has the given type.
func first[S stage.Stage](stages []stage.Stage) (s S, ok bool) {
	if len(stages) > 0 {
		s, ok = stages[0].(S)
	}
	return s, ok
}

// general runs stages on a collection, one document at a time.
func (r *runner) general(source Source, stages []stage.Stage, request Request) (Stream, error) {
	scans := !namesOneDocument(stages) || len(stages) > 2
	stages = r.delegate(&request, stages)
	in, sorted, err := source.Find(&request)
	if err != nil {
		return nil, err
	}
	if request.Meta != 0 {
		stages = withStageMeta(stages)
	}
	if sorted && request.Sort != nil {
		stages = withoutSort(stages)
	}
	if request.Meta != 0 {
		return r.chainWithMeta(r.holding(r.withSourceFields(in, &request), scanBytes), stages, request.kept), nil
	}
	skips, _ := in.(skipper)
	if scans {
		in = r.holding(in, scanBytes)
	}
	return r.chainSkipping(in, skips, stages), nil
}

// delegate fills in what a Source can do for a pipeline, and returns the stages after its filter.
func (r *runner) delegate(request *Request, stages []stage.Stage) []stage.Stage {
	request.Env, request.Collation = r.env, r.options.Collation
	if m, ok := first[*stage.Match](stages); ok {
		request.Filter, stages = m.Filter, stages[1:]
	}
	if sort, ok := first[*stage.Sort](stages); ok {
		if request.Sort = sort.Order.Pattern(); request.Sort != nil {
			request.Limit, request.Order, request.Skip = sort.Limit, sort.Order, pagingOf(stages[1:]).skip
		}
	} else if distinct, ok := first[*stage.Distinct](stages); ok {
		request.Distinct = strings.Join(distinct.Path, ".")
	} else {
		if limit, ok := first[*stage.Limit](stages); ok {
			request.Limit = limit.N
		}
		request.Skip = pagingOf(stages).unread()
	}
	request.Meta = optimize.Metadata(stages) | request.kept
	request.ReturnKey, request.ShowRecordID = request.Meta&meta.IndexKey != 0, request.Meta&meta.RecordID != 0
	if request.Meta == 0 {
		request.Fields = optimize.Fields(stages)
	}
	return stages
}

// withoutSort leaves only the limit of a leading sort.
func withoutSort(stages []stage.Stage) []stage.Stage {
	if sort, _ := first[*stage.Sort](stages); sort.Limit > 0 {
		return append([]stage.Stage{&stage.Limit{N: sort.Limit}}, stages[1:]...)
	}
	return stages[1:]
}

// generate opens a stage that makes its own documents.
func (r *runner) generate(ns stage.Namespace, s stage.Stage) (Stream, error) {
	if supplied, ok := s.(*stage.Supplied); ok {
		return r.catalog.Supply(ns, s.Name(), supplied.Spec)
	}
	array, err := r.eval(s.(*stage.Documents).Array, value.NewDoc())
	if err != nil {
		return nil, err
	}
	if array.Type() != value.TypeArray {
		return nil, errcode.New(5858203, "$documents needs an array, not a %s", array.Type())
	}
	elements := array.Doc().Fields()
	return r.holding(produce(func() (value.Doc, error) {
		_, element := elements.Next()
		if element.IsMissing() {
			return nil, nil
		}
		return stage.AsRoot(element)
	}), array.Size()), nil
}

// chain puts an operator for each stage after a stream. Closing the result closes them all.
func (r *runner) chain(in Stream, stages []stage.Stage) Stream {
	for _, s := range stages {
		in = r.operator(in, s)
	}
	return in
}

func (r *runner) operator(in Stream, s stage.Stage) Stream {
	switch s := s.(type) {
	case *stage.Match:
		return r.filter(in, s.Filter)
	case stage.Transform:
		return r.each(in, func(doc value.Doc) (value.Doc, error) { return s.Apply(doc, r.env) })
	case *stage.Redact:
		return r.each(in, r.redactor(s))
	case *stage.Skip:
		return r.skip(in, s.N)
	case *stage.Limit:
		return limit(in, s.N)
	case *stage.Unwind:
		return r.unwind(r.holding(in, 0), s)
	case *stage.Sort:
		return r.sort(in, s.Name(), s.Limit, s.Order.AppendKey)
	case *stage.Sample:
		return r.sample(in, s)
	case *stage.Window:
		return r.window(r.holding(in, 0), s)
	case *stage.Group:
		return r.group(in, s)
	case *stage.Count:
		return r.count(in, s)
	case *stage.Distinct:
		return r.distinct(in, s)
	case *stage.BucketAuto:
		return r.bucketAuto(in, s)
	case *stage.Lookup:
		return r.lookup(r.holding(in, 0), s)
	case *stage.GraphLookup:
		return r.graphLookup(r.holding(in, 0), s)
	case *stage.UnionWith:
		return r.unionWith(in, s, 0)
	case *stage.Facet:
		return r.facet(in, s, r.chain)
	case *stage.Out:
		return after(in, func() (Stream, error) { return only(nil), r.catalog.Replace(s.Into, unowned(in)) })
	case *stage.Merge:
		return r.merge(in, s)
	}
	return after(in, func() (Stream, error) {
		return nil, errcode.New(errcode.StageNotFirst, "%s is only valid as the first stage in a pipeline", s.Name())
	})
}
