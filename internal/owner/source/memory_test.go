package source_test

import (
	"bufio"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/owner/archive"
	"example.com/qshield/internal/owner/bucket"
	"example.com/qshield/internal/owner/parquetfile"
	"example.com/qshield/internal/owner/record"
	"example.com/qshield/internal/owner/source"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery/value"
)

func longText(i int) value.Value { return value.String(fmt.Sprintf("row %0400d", i)) }

func eachRow(rows int, write func(i int) error) (err error) {
	for i := 0; i < rows && err == nil; i++ {
		err = write(i)
	}
	return err
}

func printed(header, format string) func(io.Writer, int) error {
	return func(w io.Writer, rows int) error {
		_, err := io.WriteString(w, header)
		return errors.Join(err, eachRow(rows, func(i int) error {
			_, err := fmt.Fprintf(w, format, i, longText(i).Str())
			return err
		}))
	}
}

// generators write a file of so many rows, of about 400 bytes each.
var generators = map[string]func(w io.Writer, rows int) error{
	"shell.json":  printed("", "/* %d */\n{\n  at: ISODate('2024-02-01'),\n  text: '%s'\n}\n"),
	"compass.csv": printed("a[0],a[1]\n", "%d,%s\n"),
	"rows.parquet": func(w io.Writer, rows int) error {
		file := parquetfile.NewWriter(w, []string{"text"}, []parquetfile.Kind{parquetfile.Kind(0).With(longText(0))})
		return errors.Join(eachRow(rows, func(i int) error { return file.Write([]value.Value{longText(i)}) }), file.Close())
	},
	"series.archive.gz": func(w io.Writer, rows int) error {
		const metadata = `{"options": {"timeseries": {"timeField": "t"}}}`
		packed, entry := gzip.NewWriter(w), &archive.Entry{DB: "d", Collection: "c", Type: "timeseries", Metadata: metadata}
		return errors.Join(archive.Start(packed, []*archive.Entry{entry}), entry.Write(packed, func(w io.Writer) error {
			buckets := bucket.NewWriter(w, extjson.Doc(metadata).Get("options").Doc())
			return errors.Join(eachRow(rows, func(i int) error {
				return buckets.Add(value.NewDoc(value.F("t", value.Date(int64(i))), value.F("text", longText(i))))
			}), buckets.Flush())
		}), packed.Close())
	},
}

// liveHeap does not depend on when the collector has run. The second collection empties the pools.
func liveHeap() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

// held returns the most memory that reading a generated file keeps, as found at five of its rows.
func held(t *testing.T, name string, rows int) (most int64) {
	path := filepath.Join(t.TempDir(), name)
	f, err := os.Create(path)
	testenv.Must(t, err)
	w := bufio.NewWriter(f)
	testenv.Must(t, errors.Join(generators[name](w, rows), w.Flush(), f.Close()))
	before, read := liveHeap(), 0
	from, err := source.Path(t.Context(), path, source.Options{})
	testenv.Must(t, err)
	in, err := from.Collections[0].Open(t.Context())
	testenv.Must(t, err)
	testenv.Must(t, errors.Join(record.Each(in, func(rec record.Record) error {
		if read++; read%(rows/5) == 0 {
			most = max(most, liveHeap()-before)
		}
		return rec.Fault
	}), in.Close(), from.Close()))
	if read != rows {
		t.Fatalf("%s has %d rows, not %d", name, read, rows)
	}
	return most
}

func TestMemoryStaysFlatAtTenTimesTheInput(t *testing.T) {
	for name := range generators {
		small, large := held(t, name, 4000), held(t, name, 40_000)
		if t.Logf("%s: %d KiB, then %d KiB", name, small>>10, large>>10); large > small+512<<10 {
			t.Errorf("%s: 14 MiB more input takes %d KiB more memory", name, (large-small)>>10)
		}
	}
}
