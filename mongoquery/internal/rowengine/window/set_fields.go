package window

import (
	"cmp"
	"strconv"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/meter"
	"example.com/qshield/mongoquery/internal/language/order"
	"example.com/qshield/mongoquery/internal/language/project"
	"example.com/qshield/mongoquery/internal/rowengine/spill"
	"example.com/qshield/mongoquery/value"
)

// setFields is a parsed $setWindowFields.
type setFields struct {
	partition expr.Expr // nil for one partition
	sortField expr.Expr // nil unless the sort has one field
	outputs   []output
	// assign sets each output's field from the variable at the same place in slots.
	assign *project.Projection
	slots  []expr.Slot
}

// ParseSetWindowFields reads the argument of $setWindowFields.
func ParseSetWindowFields(spec value.Value, s *expr.Scope) (*Stage, error) {
	args, err := readOptions("$setWindowFields", spec,
		optional("partitionBy"), optional("sortBy", value.TypeDoc), required("output", value.TypeDoc))
	if err != nil {
		return nil, err
	}
	return newSetFields(args[0], args[1].Doc(), args[2].Doc(), s)
}

// newSetFields takes a nil sortBy for one that was left out.
func newSetFields(partitionBy value.Value, sortBy, outputs value.Doc, s *expr.Scope) (*Stage, error) {
	f, p := &setFields{}, parser{scope: s, sorted: sortBy != nil}
	var err error
	if f.partition, err = parsePartition(partitionBy, s); err != nil {
		return nil, err
	}
	if !sortBy.IsEmpty() {
		o, err := order.Parse(sortBy, s.Collator)
		if err != nil {
			return nil, err
		}
		if o.Pattern() == nil {
			return nil, errcode.Unsupported("a window in a random order")
		}
		p.sort = o.Keys
	}
	if len(p.sort) == 1 {
		f.sortField = p.sortField()
	}
	stage := &Stage{Partition: f.partition, Sort: sortBy, Needs: expr.Dependencies(f.partition), open: f.open}
	for field, spec := range outputs.All() {
		o, err := p.output(field, spec)
		if err = cmp.Or(err, s.Node(field)); err != nil {
			return nil, err
		}
		f.outputs = append(f.outputs, o)
		stage.Needs.Add(o.input)
	}
	stage.Columnar = f.columnar(outputs)
	return stage, f.parseAssignment(outputs, s.Child())
}

func parsePartition(spec value.Value, s *expr.Scope) (expr.Expr, error) {
	if spec.IsMissing() {
		return nil, nil
	}
	e, err := expr.Parse(spec, s)
	if err != nil {
		return nil, err
	}
	if key, isConstant := expr.ConstantOf(e); isConstant {
		return nil, checkPartitionKey(key)
	}
	return e, nil
}

func checkPartitionKey(key value.Value) error {
	if key.Type() == value.TypeArray {
		return errcode.New(errcode.TypeMismatch, "an expression used to partition cannot evaluate to an array")
	}
	return nil
}

func (f *setFields) parseAssignment(outputs value.Doc, s *expr.Scope) (err error) {
	var fields value.Builder
	for field := range outputs.All() {
		variable := "output" + strconv.Itoa(len(f.slots))
		f.slots = append(f.slots, s.Define(variable))
		fields.Add(field, value.String("$$"+variable))
	}
	f.assign, err = project.ParseAddFields(fields.Doc().Value(), s)
	if errcode.Of(err) == errcode.ConflictingPaths {
		return errcode.New(6307900, "the 'output' of $setWindowFields has conflicting paths: %v", err)
	}
	return err
}

// A setFieldsReader is one run of the stage.
type setFieldsReader struct {
	*setFields
	part      *partition
	functions []function // of the current partition
	current   int
	// results is the memory of the functions and their latest values, which are of much the same size.
	results meter.Gauge
}

func (f *setFields) open(input Input, env *expr.Env, budget *spill.Budget) Output {
	rows := spill.NewQueue(budget, "$setWindowFields", encodeRow, decodeRow)
	return &setFieldsReader{setFields: f, results: env.Gauge(), part: &partition{stage: f, input: input, env: env, rows: rows}}
}

// Close implements Output.
func (r *setFieldsReader) Close() {
	r.part.rows.Close()
	r.results.Close()
	r.functions = nil
	for _, slot := range r.slots {
		r.part.env.Unset(slot)
	}
}

// Next implements Input.
func (r *setFieldsReader) Next() (value.Doc, error) {
	if r.functions == nil || !r.part.has(r.current) {
		if !r.part.advance() {
			return nil, r.part.err
		}
		r.functions, r.current = make([]function, len(r.outputs)), 0
		for i, o := range r.outputs {
			r.functions[i] = o.start(column{r.part, i})
		}
	}
	env, oldest, size := r.part.env, r.current, 0
	for i, f := range r.functions {
		v, err := f.at(r.current)
		if size += 3 * v.Size(); err == nil && !r.results.Try(size) {
			err = r.results.Set(size)
		}
		if err != nil {
			return nil, cmp.Or(r.part.err, err)
		}
		env.Set(r.slots[i], v)
		oldest = min(oldest, f.oldest())
	}
	doc := r.part.get(r.current, rowDoc).Doc()
	if r.part.err != nil {
		return nil, r.part.err
	}
	r.part.release(oldest)
	r.current++
	return r.assign.Apply(doc, env)
}
