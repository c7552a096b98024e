package pipeline

import (
	"bytes"
	"math"

	"example.com/qshield/mongoquery/internal/language/granularity"
	"example.com/qshield/mongoquery/internal/language/number"
	"example.com/qshield/mongoquery/internal/language/stage"
	"example.com/qshield/mongoquery/internal/rowengine/spill"
	"example.com/qshield/mongoquery/value"
)

// A bucketer cuts sorted rows into the buckets of $bucketAuto.
type bucketer struct {
	*runner
	stage *stage.BucketAuto
	rows  *sortedRows
	size  int64       // the rows that a bucket should have
	left  int32       // the buckets still to come
	floor value.Value // where the previous bucket ended
}

func (r *runner) bucketAuto(in Stream, s *stage.BucketAuto) Stream {
	sorter := spill.NewSorter(&r.budget, s.Name(), 0)
	return after(in, func() (Stream, error) {
		b := &bucketer{runner: r, stage: s, left: s.Buckets}
		total, err := b.load(in, sorter)
		if err != nil {
			return nil, err
		}
		b.size = max(1, int64(math.Round(float64(total)/float64(s.Buckets))))
		b.rows, err = readRows(sorter)
		return produce(b.next), err
	}, sorter)
}

func (b *bucketer) load(in Stream, sorter *spill.Sorter) (total int64, err error) {
	var current row
	var key, encoded []byte
	err = b.drain(in, func(doc value.Doc) error {
		v, err := b.eval(b.stage.GroupBy, doc)
		if v = orNull(v); err == nil && b.stage.Series != nil {
			err = granularity.Check(v)
		}
		if err != nil {
			return err
		}
		if current, err = b.fill(current, v, b.stage.Outputs, doc); err != nil {
			return err
		}
		total++
		key, encoded = value.AppendKey(key[:0], v, b.env.Collator), current.append(encoded[:0])
		return sorter.Add(key, encoded)
	})
	return total, err
}

func (b *bucketer) next() (value.Doc, error) {
	rows, series := b.rows, b.stage.Series
	if rows.key == nil {
		return nil, nil
	}
	t, err := b.newTally(b.stage.Outputs, value.NewDoc().Value())
	if err != nil {
		return nil, err
	}
	b.left--
	low, high := rows.row[0], rows.row[0]
	var last []byte
	// The last bucket takes all that is left. Equal values stay together, unless rounding decides.
	for n := int64(0); rows.key != nil && (n < b.size || b.left == 0 || series == nil && bytes.Equal(rows.key, last)); n++ {
		high, last = rows.row[0], rows.key
		if err := b.take(rows, t); err != nil {
			return nil, err
		}
	}
	if series != nil {
		if low = series.Down(low); !b.floor.IsMissing() {
			low = b.floor
		}
		if high, err = b.extend(t, series.Up(high)); err != nil {
			return nil, err
		}
		b.floor = high
	} else if rows.key != nil {
		high = rows.row[0]
	}
	return t.result(value.NewDoc(value.F("min", low), value.F("max", high)).Value(), b.stage.Outputs), nil
}

// extend takes in the rows below a rounded boundary, and returns the bucket's upper bound.
func (b *bucketer) extend(t tally, boundary value.Value) (value.Value, error) {
	for b.rows.key != nil && value.Compare(b.rows.row[0], boundary, nil) < 0 {
		if err := b.take(b.rows, t); err != nil {
			return value.Missing, err
		}
	}
	// Zero rounds to itself, and an upper bound must lie above the bucket's values.
	if number.IsZero(boundary) && b.rows.key != nil {
		return b.stage.Series.Down(b.rows.row[0]), nil
	}
	return boundary, nil
}
