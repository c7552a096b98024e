package pipeline

import (
	"slices"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/accum"
	"example.com/qshield/mongoquery/internal/language/stage"
	"example.com/qshield/mongoquery/internal/rowengine/spill"
	"example.com/qshield/mongoquery/value"
)

// A tally is the accumulators of one group or bucket.
type tally []accum.State

func (r *runner) newTally(outputs []stage.Output, key value.Value) (tally, error) {
	t := make(tally, len(outputs))
	for i, o := range outputs {
		var err error
		if t[i], err = o.New(r.env, key); err != nil {
			return nil, err
		}
	}
	return t, nil
}

// add takes a row, and returns by how many bytes the tally grew.
func (t tally) add(row row) (grown int, err error) {
	for i, state := range t {
		before := state.Size()
		if err := state.Add(row[i+1]); err != nil {
			return 0, err
		}
		grown += state.Size() - before
	}
	return grown, nil
}

func (t tally) size() (bytes int) {
	for _, state := range t {
		bytes += state.Size()
	}
	return bytes
}

// result returns the document of a finished group. An output of $bucketAuto may replace its _id.
func (t tally) result(id value.Value, outputs []stage.Output) value.Doc {
	var b value.Builder
	if !slices.ContainsFunc(outputs, func(o stage.Output) bool { return o.Field == "_id" }) {
		b.Add("_id", id)
	}
	for i, o := range outputs {
		b.Add(o.Field, t[i].Result())
	}
	return b.Doc()
}

// A row is all that a grouping stage needs of a document: its key, then each accumulator's argument.
// It spills as a type byte and an encoding for each value.
type row []value.Value

// rowCopies counts a row itself, and the two copies that its accumulators or a sorter may make.
const rowCopies = 3

func (r *runner) fill(dst row, key value.Value, outputs []stage.Output, doc value.Doc) (row, error) {
	dst = append(dst[:0], key)
	size := key.Size()
	for _, o := range outputs {
		v, err := r.eval(o.Argument, doc)
		if size += v.Size(); err == nil {
			err = r.env.Need(rowCopies * size)
		}
		if err != nil {
			return nil, err
		}
		dst = append(dst, v)
	}
	return dst, nil
}

func (w row) append(dst []byte) []byte {
	for _, v := range w {
		if dst = append(dst, byte(v.Type())); !v.IsMissing() {
			dst = v.Append(dst)
		}
	}
	return dst
}

// sortedRows reads spilled rows, and can look at one before it takes it.
type sortedRows struct {
	records spill.Reader
	key     []byte // nil at the end
	row     row
}

func readRows(sorter *spill.Sorter) (*sortedRows, error) {
	records, err := sorter.Sorted()
	if err != nil {
		return nil, err
	}
	rows := &sortedRows{records: records}
	return rows, rows.advance()
}

func (s *sortedRows) advance() error {
	record, _, err := s.records.Next()
	s.key, s.row = record.Key, s.row[:0]
	for b := record.Payload; len(b) > 0; {
		v, n := value.Missing, 0
		if t := value.Type(b[0]); t != value.TypeMissing {
			v, n = value.Read(t, b[1:])
		}
		s.row, b = append(s.row, v), b[1+n:]
	}
	return err
}

// take adds the current row to a tally, which cannot spill, and moves on.
func (r *runner) take(rows *sortedRows, t tally) error {
	grown, err := t.add(rows.row)
	if err != nil {
		return err
	}
	if grown > 0 {
		size := t.size()
		if size > r.resultLimit() {
			return errcode.New(errcode.ExceededMemoryLimit, "a single group needs more than %d bytes, and cannot spill", r.resultLimit())
		}
		if err := r.env.Need(rowCopies * size); err != nil {
			return err
		}
	}
	if err := r.step(); err != nil {
		return err
	}
	return rows.advance()
}

func orNull(v value.Value) value.Value {
	if v.IsMissing() {
		return value.Null
	}
	return v
}
