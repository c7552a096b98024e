package bucket

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"

	"example.com/qshield/mongoquery/value"
)

const (
	// A bucket ends at either of mongod's own bounds.
	fullRows, fullBytes = 1000, 125 << 10
	// maxHeld bounds the size of the buckets that are being filled, each of which counts overhead besides.
	maxHeld, overhead = 16 << 20, 1 << 10
)

// A Writer packs measurements into buckets of version 1, which every server with time-series collections reads.
type Writer struct {
	out                  io.Writer
	timeField, metaField string
	// A bucket starts at a multiple of rounding, and its times are less than span after that. Both are milliseconds.
	rounding, span int64
	collated       bool

	open map[string]*filling // by the encoded meta
	held int
}

// A filling is a bucket that can take more measurements.
type filling struct {
	meta      value.Value
	start     int64
	low, high value.Value
	rows      []value.Doc
	size      int
}

// NewWriter takes all the options of the collection.
func NewWriter(out io.Writer, options value.Doc) *Writer {
	series := options.Get("timeseries").Doc()
	preset := map[string][2]int64{"minutes": {3600, 86_400}, "hours": {86_400, 2_592_000}}[series.Get("granularity").Str()]
	rounding, _ := series.Get("bucketRoundingSeconds").Whole()
	span, _ := series.Get("bucketMaxSpanSeconds").Whole()
	return &Writer{
		out: out, timeField: series.Get("timeField").Str(), metaField: series.Get("metaField").Str(), collated: options.Has("collation"),
		rounding: 1000 * cmp.Or(rounding, preset[0], 60), span: 1000 * cmp.Or(span, preset[1], 3600), open: map[string]*filling{},
	}
}

// Add takes a measurement.
func (w *Writer) Add(measurement value.Doc) error {
	var meta value.Value
	row, at := value.Doc(bytes.Clone(measurement)), measurement.Get(w.timeField)
	if at.Type() != value.TypeDate {
		return fmt.Errorf("a measurement has no date in %q", w.timeField)
	}
	if w.metaField != "" {
		meta, row = measurement.Get(w.metaField).Clone(), row.With(w.metaField, value.Missing)
	}
	key := string(value.NewDoc(value.F("", meta)))
	if f := w.open[key]; f == nil || !w.extend(f, at.Date(), row) {
		if err := w.write(key); err != nil {
			return err
		}
		start := at.Date() - (at.Date()%w.rounding+w.rounding)%w.rounding
		w.open[key] = &filling{meta: meta, start: min(start, at.Date()), low: row.Value(), high: row.Value(), size: overhead + 2*len(key)}
		w.held += w.open[key].size
	}
	f := w.open[key]
	f.rows, f.size, w.held = append(f.rows, row), f.size+len(row), w.held+len(row)
	if w.held > maxHeld {
		return w.Flush()
	}
	return nil
}

// extend widens a bucket's bounds to hold a row, if the row may go in it.
func (w *Writer) extend(f *filling, at int64, row value.Doc) bool {
	if len(f.rows) == fullRows || f.size+len(row) > fullBytes || at < f.start || uint64(at-f.start) >= uint64(w.span) {
		return false
	}
	low, high := w.bound(f.low, row.Value(), -1), w.bound(f.high, row.Value(), +1)
	if low.IsMissing() || high.IsMissing() {
		return false
	}
	f.low, f.high = low, high
	return true
}

// bound returns the lower or the higher of two values, field by field, which is how a server prunes
// buckets. It returns a missing value for two that one bucket must not hold: values of different kinds,
// and different texts whose order a collation decides.
func (w *Writer) bound(a, b value.Value, side int) value.Value {
	switch {
	case a.IsMissing() || b.IsMissing() || a == b:
		return cmp.Or(a, b)
	case a.Type().Rank() != b.Type().Rank() || w.collated && a.Type().Rank() == value.TypeString.Rank():
		return value.Missing
	case a.Type() != value.TypeDoc && a.Type() != value.TypeArray:
		if value.Compare(b, a, nil)*side > 0 {
			return b
		}
		return a
	}
	var merged value.Builder
	others := maps.Collect(b.Doc().All())
	for name, v := range a.Doc().All() {
		if v = w.bound(v, others[name], side); v.IsMissing() {
			return v
		}
		merged.Add(name, v)
		delete(others, name)
	}
	for name := range b.Doc().All() {
		merged.Add(name, others[name])
	}
	if a.Type() == value.TypeArray {
		return value.Array(merged.Doc()).Value()
	}
	return merged.Doc().Value()
}

// Flush writes the buckets that are still open.
func (w *Writer) Flush() error {
	for _, key := range slices.Sorted(maps.Keys(w.open)) {
		if err := w.write(key); err != nil {
			return err
		}
	}
	return nil
}

func (w *Writer) write(key string) error {
	f := w.open[key]
	if f == nil {
		return nil
	}
	delete(w.open, key)
	w.held -= f.size
	columns := map[string]*value.Builder{}
	for i, row := range f.rows {
		for name, v := range row.All() {
			if columns[name] == nil {
				columns[name] = &value.Builder{}
			}
			columns[name].Add(strconv.Itoa(i), v)
		}
	}
	var data value.Builder
	for name := range f.low.Doc().All() {
		data.Add(name, columns[name].Doc().Value())
	}
	var id [12]byte // its time is the bucket's start, by which a server finds it
	binary.BigEndian.PutUint32(id[:], uint32(f.start/1000))
	rand.Read(id[4:])
	control := value.NewDoc(value.F("version", value.Int32(1)), value.F("min", f.low.Doc().With(w.timeField, value.Date(f.start)).Value()), value.F("max", f.high))
	bucket := value.NewDoc(value.F("_id", value.ObjectID(id)), value.F("control", control.Value()), value.F("meta", f.meta), value.F("data", data.Doc().Value()))
	if len(bucket) > value.MaxDocSize {
		return fmt.Errorf("a measurement of %d bytes is too large for a bucket, which holds it three times; qshield export can write the collection", len(f.rows[0]))
	}
	_, err := w.out.Write(bucket)
	return err
}
