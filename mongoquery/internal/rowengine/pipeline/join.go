package pipeline

import (
	"bytes"
	"slices"
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/internal/language/stage"
	"example.com/qshield/mongoquery/internal/rowengine/optimize"
	"example.com/qshield/mongoquery/internal/rowengine/spill"
	"example.com/qshield/mongoquery/value"
)

const (
	// rowsPerProbe is how many documents can be hashed in the time of one search of an index.
	rowsPerProbe = 8
	// assumedRows stands in for a count that would tell of documents hidden from the user.
	assumedRows = 1 << 14
	never       = -1
)

// A join is the foreign side of a $lookup or $graphLookup. The number of inputs is unknown, so it
// starts by searching the collection for each input. Once the searches have cost about as much as a
// full read would, it reads the foreign side into a hash table. If the table does not fit, it goes
// back to a stored index if there is one, and spills if not.
type join struct {
	*runner
	name    string
	foreign *stage.Nested
	path    []string
	// patience is how many more searches of the collection come before the table is built, or never.
	patience int64
	source   Source // set if the stages are at most a filter, and an index serves the path
	// next, if not nil, tells the source of the next searches.
	next func() *match.Filter

	copy  *spill.Buffer
	table *spill.Index
	// loose says that the table may give documents that do not match.
	loose bool
	keys  [][]byte
	key   []byte
}

// join returns the join of a stage, whose path is nil if it has no equality.
func (r *runner) join(name string, foreign *stage.Nested, path []string) (*join, error) {
	if j := r.joins[foreign]; j != nil {
		return j, nil
	}
	j := &join{runner: r, name: name, foreign: foreign, path: path, patience: 1}
	if !optimize.IsRepeatable(foreign.Stages) {
		j.patience = never
	}
	if r.joins == nil {
		r.joins = map[*stage.Nested]*join{}
	}
	r.joins[foreign] = j
	return j, j.findIndex()
}

func (j *join) findIndex() error {
	_, filtered := first[*stage.Match](j.foreign.Stages)
	if j.path == nil || len(j.foreign.Stages) > 1 || len(j.foreign.Stages) == 1 && !filtered {
		return nil
	}
	source, err := j.catalog.Open(j.foreign.From)
	if err != nil {
		return err
	}
	request := Request{Filter: j.equals([]value.Value{value.Int32(0)}), Env: j.env, Collation: j.options.Collation}
	access, err := source.Estimate(&request)
	if err != nil || access.Index == "" {
		return err
	}
	rows, exact := source.Count()
	if !exact {
		rows = assumedRows
	}
	if j.source = source; j.patience != never {
		j.patience = rows / rowsPerProbe
	}
	return nil
}

// equals returns the filter for documents that hold any of the values.
func (j *join) equals(values []value.Value) *match.Filter {
	path := strings.Join(j.path, ".")
	alternatives := make([]*match.Filter, len(values))
	for i, v := range values {
		alternatives[i] = &match.Filter{Op: match.Eq, Path: path, Value: v, Collator: j.env.Collator}
	}
	return match.AnyOf(alternatives...)
}

// all yields every foreign document.
func (j *join) all() (Stream, error) {
	if j.copy == nil && j.patience != never {
		buffer := spill.NewBuffer(&j.budget, j.name)
		kept, err := j.load(buffer, func(doc value.Doc) error { return buffer.Add(doc) })
		if err != nil {
			return nil, err
		}
		if kept {
			j.copy = buffer
		}
	}
	if j.copy == nil {
		return j.open(*j.foreign, Request{})
	}
	return payloads(j.copy.Read()), nil
}

// load passes the foreign side to add. If that runs out of memory, the join does without a copy.
func (j *join) load(held closer, add func(value.Doc) error) (kept bool, err error) {
	in, err := j.open(*j.foreign, Request{})
	if err != nil {
		return false, err
	}
	defer in.Close()
	if err = j.drain(in, add); errcode.Of(err) == errcode.QueryExceededMemoryLimitNoDiskUseAllowed {
		held.Close()
		j.patience = never
		return false, nil
	}
	return err == nil, err
}

// find yields the foreign documents that hold any of the values, each once.
func (j *join) find(values []value.Value) (Stream, error) {
	if j.table == nil && j.patience == 0 {
		if err := j.build(); err != nil {
			return nil, err
		}
	}
	const few = 32
	if len(values) <= few {
		return j.search(values)
	}
	gauge := j.env.Gauge()
	if err := gauge.Set(4 * valueBytes * len(values)); err != nil {
		return nil, err
	}
	found, err := j.search(values)
	if err != nil {
		return nil, err
	}
	return closing(found, &gauge), nil
}

func (j *join) search(values []value.Value) (Stream, error) {
	if j.table == nil {
		return j.ask(j.equals(values))
	}
	readers := make([]spill.Reader, len(values))
	for i, v := range values {
		j.key = value.AppendKey(j.key[:0], v, j.env.Collator)
		readers[i] = j.table.Find(j.key)
	}
	found := unrepeated(spill.Merge(readers))
	if j.loose {
		return j.filter(found, j.equals(values)), nil
	}
	return found, nil
}

func (j *join) ask(filter *match.Filter) (Stream, error) {
	if j.patience > 0 {
		j.patience--
	}
	stages := j.foreign.Stages
	if own, ok := first[*stage.Match](stages); ok && len(stages) == 1 {
		filter, stages = match.AllOf(filter, own.Filter), nil
	}
	stages = append(slices.Clip(stages), &stage.Match{Filter: filter})
	if j.source != nil {
		return j.general(j.source, stages, Request{Upcoming: j.next})
	}
	return j.open(stage.Nested{From: j.foreign.From, Stages: stages}, Request{})
}

func (j *join) build() error {
	table := spill.NewIndex(&j.budget, j.name)
	kept, err := j.load(table, func(doc value.Doc) error {
		if j.source != nil && table.Crowded() {
			return spill.Refusal(j.name)
		}
		j.keys = j.keys[:0]
		j.addKeys(doc.Value(), j.path)
		if err := j.env.Need(2*len(doc) + valueBytes*len(j.keys)); err != nil {
			return err
		}
		return table.Add(j.keys, doc)
	})
	j.keys = nil
	if !kept {
		return err
	}
	j.table = table
	return table.Seal()
}

// addKeys adds a key for each value that an equality on the path could match. Where the rules of
// filters are subtle, it adds too many and marks the table as loose.
func (j *join) addKeys(v value.Value, path []string) {
	switch {
	case len(path) == 0:
		j.addKey(orNull(v))
		for _, element := range v.Array().All() {
			j.addKey(element)
		}
	case v.Type() == value.TypeArray:
		j.loose = true
		j.addKey(value.Null)
		position, isIndex := match.ArrayIndex(path[0])
		for i, element := range v.Array().All() {
			if j.addKeys(element, path); isIndex && i == position {
				j.addKeys(element, path[1:])
			}
		}
	default:
		j.addKeys(v.Doc().Get(path[0]), path[1:])
	}
}

func (j *join) addKey(v value.Value) {
	if v.Type() == value.TypeUndefined {
		j.loose = true
		j.addKey(value.Null)
	}
	j.keys = append(j.keys, value.AppendKey(nil, v, j.env.Collator))
}

// unrepeated yields the payloads of records, and skips a record whose key equals the previous one's.
func unrepeated(records spill.Reader) Stream {
	var previous []byte
	return produce(func() (value.Doc, error) {
		for {
			record, ok, err := records.Next()
			if !ok || !bytes.Equal(record.Key, previous) {
				previous = record.Key
				return record.Payload, err
			}
		}
	})
}
