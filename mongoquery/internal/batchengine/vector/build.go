package vector

import (
	"math"
	"slices"
	"strings"

	"example.com/qshield/mongoquery/internal/batchengine/frame"
	"example.com/qshield/mongoquery/internal/batchengine/kernel"
	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/value"
)

// A keySet holds the distinct keys of a join's input.
type keySet struct {
	series.Numbering
	values *series.Series
}

func (s *keySet) size() int { return s.Size() + s.values.Size() }

// distinctKeys returns the keys that one of the local sides finds in the input.
func (j *join) distinctKeys(r *runner, in flow, local side) (*keySet, error) {
	set := &keySet{}
	var pieces []*series.Series
	err := r.each(in, func(w *worker, f *frame.Frame) error {
		k, _, err := j.localKeys(w, f, local)
		if err != nil {
			return err
		}
		known := set.Len()
		numbers := set.Add(k.values, f.Arena)
		pieces = append(pieces, k.values.Take(firstRows(numbers, known, set.Len(), f.Arena), f.Arena).Clone())
		return nil
	})
	if err != nil {
		return nil, err
	}
	set.values = series.Concat(pieces, nil)
	return set, r.charge(set.size())
}

// narrowSource returns the foreign documents that have a wanted key: by an index, or by a scan that
// skips the leaves outside the range of the keys.
func (j *join) narrowSource(wanted *keySet) (flow, error) {
	source, s := flow{collection: j.From}, wanted.values
	if s.Len <= frameRows && !slices.ContainsFunc(s.All(nil), unfit) {
		docs, indexed, err := j.From.Fetch(j.On.foreignPath, s.All(nil))
		if err != nil {
			return flow{}, err
		}
		if indexed {
			source = flowOf(docs)
		}
	}
	if s.Kind == series.Ints && s.Types == nil {
		if interval := between(series.FromInt(s.Type, slices.Min(s.Ints)), series.FromInt(s.Type, slices.Max(s.Ints))); interval != nil {
			source.bounds = []bound{{strings.Join(j.On.foreignPath, "."), interval}}
		}
	}
	return j.keepWanted(source, wanted), nil
}

// unfit reports whether a key cannot be used as it is in an equality filter.
func unfit(key value.Value) bool {
	return key.IsNullish() || key.Doc() != nil || key.Type() == value.TypeRegex
}

// having selects the foreign rows that have a wanted key.
func (j *join) having(wanted *keySet) condition {
	return func(w *worker, f *frame.Frame) ([]int32, error) {
		k, err := j.On.firstForeign.keys(w, f)
		if err != nil {
			return nil, err
		}
		found := kernel.Found(wanted.Find(k.values, f.Arena), f.Arena)
		if k.rows != nil {
			found = slices.Compact(series.Gather(found, k.rows, found))
		}
		return found, nil
	}
}

// A piece is some foreign rows with their keys.
type piece struct {
	table *frame.Table
	keys  keys
}

// build reads the foreign rows and lists, for each key, those that have it.
func (j *join) build(r *runner, foreign flow) error {
	pieces, err := gather(r, &reader{flow: foreign}, math.MaxInt, func(w *worker, f *frame.Frame) (piece, error) {
		k, err := j.On.foreign.keys(w, f)
		if err != nil {
			return piece{}, err
		}
		t, err := r.retain(f, j.foreignNeeds)
		if err != nil {
			return piece{}, err
		}
		const bytesPerKey = 12 // in the lists
		return piece{t, keys{k.values.Clone(), k.rows}}, r.charge(k.values.Size() + bytesPerKey*k.values.Len)
	})
	if err != nil {
		return err
	}
	total := 0
	for _, p := range pieces {
		total += p.keys.values.Len
	}
	numbers, rows := make([]int32, 0, total), make([]int32, 0, total)
	var arena series.Arena
	offset := 0
	for _, p := range pieces {
		arena.Reset()
		numbers = append(numbers, j.numbering.Add(p.keys.values, &arena)...)
		for i := range p.keys.values.Len {
			rows = append(rows, int32(offset+p.keys.row(i)))
		}
		offset += p.table.Len
		j.repeats = j.repeats || p.keys.rows != nil
		r.release(p.keys.values.Size())
	}
	j.list(numbers, rows)
	if j.foreign, err = frame.Concat(mapEach(pieces, func(p piece) *frame.Table { return p.table })); err != nil {
		return err
	}
	return r.charge(j.numbering.Size())
}

// list sorts rows by the numbers of their keys, keeping the order within each.
func (j *join) list(numbers, rows []int32) {
	j.starts, j.rows = make([]int32, j.numbering.Len()+1), make([]int32, len(rows))
	for _, number := range numbers {
		j.starts[number]++
	}
	for i := range j.starts[1:] {
		j.starts[i+1] += j.starts[i]
	}
	for i, number := range slices.Backward(numbers) {
		j.starts[number]--
		j.rows[j.starts[number]] = rows[i]
	}
}
