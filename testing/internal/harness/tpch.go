package harness

import (
	"bytes"
	"encoding/csv"
	"errors"
	"io"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery/value"
)

// TPCH generates the tables at a scale factor, and hands them to insert in batches, with one
// collection per table and one document per row.
func TPCH(t testing.TB, scale string, insert func(collection string, docs []bson.Raw)) {
	t.Helper()
	generator := filepath.Join(testenv.Pip(t, "tpchgen-cli==4.0.0"), "bin", "tpchgen-cli")
	dir := t.TempDir()
	testenv.Run(t, exec.Command(generator, "csv", "-s", scale, "--output-dir", dir))
	files, err := filepath.Glob(filepath.Join(dir, "*.csv"))
	testenv.Must(t, err)
	for _, path := range files {
		file, err := os.Open(path)
		testenv.Must(t, err)
		readTable(t, csv.NewReader(file), func(docs []bson.Raw) { insert(strings.TrimSuffix(filepath.Base(path), ".csv"), docs) })
		testenv.Must(t, errors.Join(file.Close(), os.Remove(path)))
	}
}

func readTable(t testing.TB, rows *csv.Reader, insert func([]bson.Raw)) {
	header, err := rows.Read()
	testenv.Must(t, err)
	var batch []bson.Raw
	for id := int64(1); ; id++ {
		row, err := rows.Read()
		if ended := errors.Is(err, io.EOF); ended || len(batch) == 100_000 {
			insert(batch)
			if batch = nil; ended {
				return
			}
		}
		testenv.Must(t, err)
		var doc value.Builder
		doc.Add("_id", value.Int(id))
		for i, cell := range row {
			doc.Add(header[i], typedCell(header[i], cell))
		}
		batch = append(batch, bson.Raw(doc.Doc()))
	}
}

func typedCell(column, cell string) value.Value {
	if strings.HasSuffix(column, "date") {
		if day, err := time.Parse(time.DateOnly, cell); err == nil {
			return value.Date(day.UnixMilli())
		}
	}
	if n, err := strconv.ParseInt(cell, 10, 64); err == nil {
		return value.Int(n)
	}
	if f, err := strconv.ParseFloat(cell, 64); err == nil {
		return value.Double(f)
	}
	return value.String(cell)
}

// A Workload is a file of named pipelines, with the fields to index in each collection.
type Workload struct {
	Indexes map[string][]string
	Queries map[string]Query
}

// A Query is a pipeline on a collection.
type Query struct {
	Collection string
	Pipeline   bson.A
}

// ReadWorkload reads a Workload in Extended JSON.
func ReadWorkload(t testing.TB, path string) (w Workload) {
	t.Helper()
	text, err := os.ReadFile(path)
	testenv.Must(t, err)
	testenv.Must(t, bson.UnmarshalExtJSON(text, false, &w))
	return w
}

// SameDocument compares exactly, except that sums of doubles may differ by their order.
func SameDocument(a, b bson.Raw) bool {
	x, _ := a.Elements()
	y, _ := b.Elements()
	return slices.EqualFunc(x, y, func(x, y bson.RawElement) bool {
		v, w := x.Value(), y.Value()
		switch {
		case x.Key() != y.Key() || v.Type != w.Type:
			return false
		case v.Type == bson.TypeDouble:
			return math.Abs(v.Double()-w.Double()) <= 1e-12*math.Abs(v.Double())
		case v.Type == bson.TypeEmbeddedDocument || v.Type == bson.TypeArray:
			return SameDocument(v.Value, w.Value)
		default:
			return bytes.Equal(v.Value, w.Value)
		}
	})
}
