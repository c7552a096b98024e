package vector

import (
	"slices"

	"example.com/qshield/mongoquery/internal/batchengine/frame"
	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/value"
)

// A join is a lookup in progress. Once built, it is safe for concurrent use.
type join struct {
	*Lookup
	let          []formula
	each         []step
	pairNeeds    *frame.Needs // after Each
	foreignNeeds *frame.Needs // before Each

	foreign   *frame.Table
	numbering series.Numbering
	// The foreign rows that have key number n are rows[starts[n]:starts[n+1]], in order.
	starts, rows []int32
	repeats      bool // a row may be listed twice for one key
}

// newJoin takes what is needed of each document that ends up in As.
func newJoin(r *runner, l *Lookup, needs *frame.Needs) (*join, error) {
	if l.Finish != nil {
		needs = needFields(l.FinishFields)
	}
	pairs, err := r.open(flow{}, l.Each, needs)
	return &join{
		Lookup: l, let: mapEach(l.Let, func(v Variable) formula { return compile(v.Value) }),
		each: pairs.steps, pairNeeds: needs, foreignNeeds: needsBefore(l.Each, needs),
	}, err
}

// localKeys returns the keys of input rows, and the variables that the rows bind.
func (j *join) localKeys(w *worker, f *frame.Frame, local side) (keys, []binding, error) {
	values, err := evaluateEach(w, f, j.let)
	if err != nil {
		return keys{}, nil, err
	}
	bound := make([]binding, len(values))
	for i, v := range j.Let {
		bound[i] = binding{v.Slot, values[i]}
	}
	if len(bound) > 0 {
		f = f.With(f.View())
		f.Origins = f.Arena.Sequence(f.Len)
	}
	w.bound = bound
	k, err := local.keys(w, f)
	w.bound = nil
	return k, bound, err
}

// pairs are the foreign rows that join with the input rows from start up to end.
type pairs struct {
	start, end     int
	input, foreign []int32
	bound          []binding
}

// probe is the step that joins. It works on about a frame's worth of pairs at a time.
func (j *join) probe(w *worker, f *frame.Frame, next sink) error {
	k, bound, err := j.localKeys(w, f, j.On.local)
	if err != nil {
		return err
	}
	numbers := j.numbering.Find(k.values, f.Arena)
	p := pairs{input: f.Arena.Rows(2 * frameRows)[:0], foreign: f.Arena.Rows(2 * frameRows)[:0], bound: bound}
	for key := 0; p.end < f.Len; p.start, p.input, p.foreign = p.end, p.input[:0], p.foreign[:0] {
		for ; p.end < f.Len && len(p.foreign) < frameRows; p.end++ {
			first := key
			for key < len(numbers) && k.row(key) == p.end {
				key++
			}
			p.foreign = j.appendMatches(p.foreign, numbers[first:key])
			for len(p.input) < len(p.foreign) {
				p.input = append(p.input, int32(p.end))
			}
		}
		if err := w.interrupted(); err != nil {
			return err
		}
		if j.spreads() {
			err = j.spread(w, f, p, next)
		} else {
			err = j.nest(w, f, p, next)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// appendMatches is appendRows for one input row, which may keep only the first few.
func (j *join) appendMatches(dst, numbers []int32) []int32 {
	start := len(dst)
	if dst = j.appendRows(dst, numbers); j.Limit > 0 && len(j.each) == 0 {
		dst = dst[:start+min(len(dst)-start, j.Limit)]
	}
	return dst
}

// appendRows appends the foreign rows that have any of the keys, once each and in order.
func (j *join) appendRows(dst, numbers []int32) []int32 {
	start := len(dst)
	if len(numbers) > 1 {
		slices.Sort(numbers)
		numbers = slices.Compact(numbers)
	}
	for _, number := range numbers {
		if number >= 0 {
			dst = append(dst, j.rows[j.starts[number]:j.starts[number+1]]...)
		}
	}
	if len(numbers) > 1 || j.repeats {
		slices.Sort(dst[start:])
		dst = dst[:start+len(slices.Compact(dst[start:]))]
	}
	return dst
}

// run sends the pairs through Each, as foreign documents whose origins are their input rows.
func (j *join) run(w *worker, f *frame.Frame, p pairs, next sink) error {
	joined := j.foreign.Frame(f.Arena).Take(p.foreign)
	joined.Origins = p.input
	w.bound = p.bound
	defer func() { w.bound = nil }()
	return w.chain(j.each, func(out *frame.Frame) error {
		w.bound = nil
		defer func() { w.bound = p.bound }()
		return next(out)
	})(joined)
}

// spread gives a document for each pair.
func (j *join) spread(w *worker, f *frame.Frame, p pairs, next sink) error {
	return j.run(w, f, p, func(out *frame.Frame) error {
		return next(f.Take(out.Origins).Set([]string{j.As}, []frame.View{out.View()}))
	})
}

// nest gives each input document the array of its foreign documents.
func (j *join) nest(w *worker, f *frame.Frame, p pairs, next sink) error {
	docs := make([]value.Doc, 0, len(p.foreign))
	counts := series.Fill(f.Arena.Rows(p.end-p.start), 0)
	size := 0
	err := j.run(w, f, p, func(out *frame.Frame) error {
		values, err := out.Docs(j.pairNeeds)
		if err != nil {
			return err
		}
		for i, origin := range out.Origins {
			if count := &counts[int(origin)-p.start]; j.Limit == 0 || int(*count) < j.Limit {
				doc := values.At(i).Doc()
				*count, docs, size = *count+1, append(docs, doc), size+len(doc)
			}
		}
		if size > w.frameBytes {
			return ErrDeclined
		}
		return nil
	})
	if err != nil {
		return err
	}
	f = f.Range(p.start, p.end)
	arrays, err := w.eachRow(f, func(row int) (value.Value, error) {
		own := docs[:counts[row]:counts[row]]
		docs = docs[len(own):]
		return j.finish(w, own, p.bound, p.start+row)
	})
	if err != nil {
		return err
	}
	return next(f.Set([]string{j.As}, []frame.View{frame.Values(arrays)}))
}

func (j *join) finish(w *worker, docs []value.Doc, bound []binding, row int) (value.Value, error) {
	if j.Finish != nil {
		for _, b := range bound {
			w.env.Set(b.slot, b.values.At(row))
		}
		var err error
		if docs, err = j.Finish(w.env, docs); err != nil {
			return value.Missing, err
		}
	}
	if len(docs) == 0 {
		return value.Array(nil).Value(), nil
	}
	size := 0
	for _, doc := range docs {
		size += len(doc) + 8
	}
	var array value.ArrayBuilder
	array.Grow(size)
	for _, doc := range docs {
		array.Add(doc.Value())
	}
	return array.Array().Value(), nil
}
