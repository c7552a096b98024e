package window

import (
	"cmp"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/rowengine/spill"
	"example.com/qshield/mongoquery/value"
)

// mostGenerated is MongoDB's limit on the documents that one $densify makes.
const mostGenerated = 500_000

// A sequence is the progress of $densify in one partition.
type sequence struct {
	fields value.Doc   // the partition's fields
	next   value.Value // the first step that no document has yet
}

// A densifyReader is one run of the stage. Before each document of the input it generates the steps
// that the document's partition has skipped, and at the end those that any partition still lacks.
type densifyReader struct {
	*densify
	input Input
	env   *expr.Env

	byKey      map[string]*sequence
	unfinished []*sequence
	account    spill.Account
	size       int
	generated  int
	// least and greatest are among the values read so far, if the input is sorted by the field alone.
	least, greatest value.Value

	waiting value.Doc // read, and due once its sequence has caught up
	current *sequence
	drained bool
}

func (d *densify) open(input Input, env *expr.Env, budget *spill.Budget) Output {
	return &densifyReader{densify: d, input: input, env: env, byKey: map[string]*sequence{}, account: budget.Account()}
}

// Close implements Output.
func (r *densifyReader) Close() { r.account.Release() }

// Next implements Input.
func (r *densifyReader) Next() (value.Doc, error) {
	if r.waiting == nil && !r.drained {
		doc, err := r.input.Next()
		if err != nil || doc != nil && doc.Nested(r.field).IsNullish() {
			return doc, err
		}
		if err := r.take(doc); err != nil {
			return nil, err
		}
	}
	if r.drained {
		return r.finish()
	}
	doc, v := r.waiting, r.waiting.Nested(r.field)
	order := value.Compare(r.current.next, v, nil)
	if order < 0 && (r.upper.IsMissing() || value.Compare(r.current.next, r.upper, nil) < 0) {
		return r.generate(r.current)
	}
	var err error
	if r.waiting = nil; order == 0 {
		r.current.next, err = r.after(v.Clone())
	}
	return doc, err
}

// take makes doc the waiting document. A nil doc ends the input.
func (r *densifyReader) take(doc value.Doc) error {
	if r.drained = doc == nil; r.drained {
		if len(r.unfinished) == 0 && !r.lower.IsMissing() { // explicit bounds are filled even so
			r.unfinished = []*sequence{{next: r.lower}}
		}
		return nil
	}
	v := doc.Nested(r.field).Clone()
	if err := r.check(v); err != nil {
		return err
	}
	if r.full {
		r.least, r.greatest = cmp.Or(r.least, v), v
	}
	var fields value.Doc
	for _, path := range r.partitionFields {
		fields = withNested(fields, path, doc.Nested(path))
	}
	key := string(value.AppendKey(nil, fields.Value(), r.env.Collator))
	if r.waiting, r.current = doc, r.byKey[key]; r.current != nil {
		return nil
	}
	r.current = &sequence{fields: fields, next: cmp.Or(r.lower, r.least, v)}
	r.byKey[key], r.unfinished = r.current, append(r.unfinished, r.current)
	const overhead = 128
	size := len(key) + len(fields) + overhead
	r.account.Add(size)
	if r.size += size; r.size > memoryLimit {
		return outOfMemory("$densify")
	}
	return nil
}

// finish generates the next step that is left once the input has ended.
func (r *densifyReader) finish() (value.Doc, error) {
	for ; len(r.unfinished) > 0; r.unfinished = r.unfinished[1:] {
		// A missing bound is below every step.
		if s := r.unfinished[0]; value.Compare(s.next, r.upper, nil) < 0 || value.Compare(s.next, r.greatest, nil) <= 0 {
			return r.generate(s)
		}
	}
	return nil, nil
}

func (r *densifyReader) generate(s *sequence) (doc value.Doc, err error) {
	if r.generated++; r.generated > mostGenerated {
		return nil, errcode.New(5897900, "$densify would generate more than %d documents", mostGenerated)
	}
	doc = withNested(s.fields, r.field, s.next)
	s.next, err = r.after(s.next)
	return doc, err
}
