package pipeline

import (
	"cmp"
	"slices"
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/internal/language/stage"
	"example.com/qshield/mongoquery/internal/language/update"
	"example.com/qshield/mongoquery/value"
)

// A merger writes the documents of a $merge.
type merger struct {
	*runner
	stage  *stage.Merge
	target Target
}

func (r *runner) merge(in Stream, s *stage.Merge) Stream {
	return after(in, func() (Stream, error) {
		target, err := r.catalog.Target(s.Into)
		if err != nil {
			return nil, err
		}
		if !slices.Equal(s.On, []string{"_id"}) && !target.Unique(s.On, r.options.Collation) {
			return nil, errcode.New(51183, "$merge needs a unique index on exactly the fields %q, with the query's collation", s.On)
		}
		return only(nil), merger{r, s, target}.writeAll(in)
	})
}

// A batch of a $merge ends at so many documents or bytes.
const mergeDocuments, mergeBytes = 1000, 1 << 20

// writeAll is an unordered write, as in MongoDB: a document that the target refuses does not stop
// the others, and the first refusal is reported at the end.
func (m merger) writeAll(in Stream) error {
	var refusal error
	var batch []value.Doc
	size := 0
	flush := func() error {
		refusals, err := m.writeBatch(batch)
		batch, size, refusal = batch[:0], 0, cmp.Or(refusal, cmp.Or(refusals...))
		return err
	}
	err := m.drain(in, func(doc value.Doc) error {
		if batch, size = append(batch, doc), size+len(doc); len(batch) < mergeDocuments && size < mergeBytes {
			return nil
		}
		return flush()
	})
	err = cmp.Or(flush(), err)
	return cmp.Or(err, refusal)
}

// writeBatch returns each document's refusal, or nil.
func (m merger) writeBatch(batch []value.Doc) (refusals []error, err error) {
	refusals = make([]error, len(batch))
	write := func(i int) error {
		refusals[i] = m.write(batch[i])
		switch errcode.Of(refusals[i]) {
		case errcode.DuplicateKey, errcode.DocumentValidationFailure, errcode.ImmutableField:
			return nil
		}
		return refusals[i]
	}
	if target, ok := m.target.(BatchTarget); ok {
		return refusals, target.WriteEach(len(batch), write)
	}
	for i := 0; i < len(batch) && err == nil; i++ {
		err = write(i)
	}
	return refusals, err
}

func (m merger) write(doc value.Doc) error {
	filter, err := m.identify(doc)
	if err = cmp.Or(err, m.stage.Invalid); err != nil {
		return err
	}
	// With "fail", the unique index refuses the document.
	if filter != nil && m.stage.WhenMatched != stage.Fail {
		request := &Request{Filter: filter, Env: m.env, Collation: m.options.Collation, Limit: 1}
		matched, err := m.target.Update(request, func(old value.Doc) (value.Doc, error) { return m.update(old, doc) })
		if matched || err != nil {
			return err
		}
	}
	switch m.stage.WhenNotMatched {
	case stage.Insert:
		return m.insert(doc, filter)
	case stage.Fail:
		return errcode.New(errcode.MergeStageNoMatchingDocument, "$merge found no document in %s that matches an input", m.stage.Into)
	}
	return nil
}

// insert adds a document that has no counterpart. MongoDB builds it by an upsert in two of the
// modes, which puts the identifying fields first and the others in the order of their names.
func (m merger) insert(doc value.Doc, filter *match.Filter) (err error) {
	if m.stage.WhenMatched == stage.MergeFields || m.stage.WhenMatched == stage.KeepExisting {
		seed := value.NewDoc()
		if filter != nil {
			if seed, err = update.Seed(filter, false); err != nil {
				return err
			}
		}
		if doc, err = mergeFields(seed, doc, m.options.Scope); err != nil {
			return err
		}
	}
	return m.target.Insert(doc)
}

// identify returns the filter for a document's counterpart, or nil if it is to get a new _id and
// so has none.
func (m merger) identify(doc value.Doc) (*match.Filter, error) {
	var conditions []*match.Filter
	for _, path := range m.stage.On {
		switch v := doc.Nested(strings.Split(path, ".")); {
		case v.IsMissing() && path == "_id":
		case v.Type() == value.TypeArray:
			return nil, errcode.New(51185, "the $merge field %q cannot be an array", path)
		case v.IsNullish():
			return nil, errcode.New(51132, "the $merge field %q cannot be missing, null, undefined or in an array", path)
		default:
			conditions = append(conditions, &match.Filter{Op: match.Eq, Path: path, Value: v, Collator: m.env.Collator})
		}
	}
	if len(conditions) < len(m.stage.On) {
		return nil, nil
	}
	return match.AllOf(conditions...), nil
}

// update returns what a stored document becomes. Its _id stays.
func (m merger) update(old, doc value.Doc) (next value.Doc, err error) {
	switch m.stage.WhenMatched {
	case stage.KeepExisting:
		return old, nil
	case stage.MergeFields:
		return mergeFields(old, doc, m.options.Scope)
	case stage.RunPipeline:
		bound := &variables{runner: m.runner, let: m.stage.Let, gauge: m.env.Gauge()}
		defer bound.Close()
		if err := m.bind(m.stage.Let, doc, &bound.gauge); err != nil {
			return nil, err
		}
		if doc, err = m.stage.Pipeline.Apply(old, m.env); err != nil {
			return nil, err
		}
	}
	next, _, err = update.Replacement(doc, m.env.Context).Apply(old, match.NoPosition)
	return next, err
}

func mergeFields(old, doc value.Doc, scope *expr.Scope) (value.Doc, error) {
	set, err := update.Parse(value.NewDoc(value.F("$set", doc.Value())), nil, scope)
	if err != nil {
		return nil, err
	}
	next, _, err := set.Apply(old, match.NoPosition)
	return next, err
}
