package exporter

import (
	"archive/zip"
	"bufio"
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"
	"pgregory.net/rapid"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/owner/record"
	"example.com/qshield/internal/owner/table"
	"example.com/qshield/internal/owner/text"
	"example.com/qshield/internal/testsupport/property"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery/value"
)

func writeRows(options Options, rows ...[]value.Value) ([]byte, error) {
	var b bytes.Buffer
	e := &export{Options: options, out: bufio.NewWriter(&b)}
	w, err := e.startTable(&layout{})
	for _, row := range rows {
		err = errors.Join(err, w.Write(row))
	}
	err = errors.Join(err, w.Close(), e.out.Flush())
	return b.Bytes(), err
}

func readBack(kind string, file []byte) (*table.Reader, error) {
	if kind != "xlsx" {
		delimiter := map[string]byte{"csv": ',', "tsv": '\t'}[kind]
		return table.FromText(text.NewWindow(bytes.NewReader(file)), table.Options{Type: "csv", Delimiter: delimiter, Headerline: true, MarkText: true})
	}
	archive, err := zip.NewReader(bytes.NewReader(file), int64(len(file)))
	if err != nil {
		return nil, err
	}
	return table.FromWorkbook(archive, table.Options{Headerline: true})
}

func TestTextComesBackAsItWas(t *testing.T) {
	pieces := append(strings.Fields(`1 0 . E e + - = @ ' " , ; \ é NaN Inf _x000D_ _x005F _ < & TRUE ="1"`), " ", "\t", "\r", "\n", "\x01", "\uffff")
	texts := rapid.Map(rapid.SliceOfN(rapid.SampledFrom(pieces), 0, 4), func(parts []string) string { return strings.Join(parts, "") })
	property.Check(t, func(t *rapid.T) {
		kind, a, b := rapid.SampledFrom([]string{"csv", "tsv", "xlsx"}).Draw(t, "kind"), texts.Draw(t, "a"), texts.Draw(t, "b")
		file, err := writeRows(Options{Type: kind, MarkText: true},
			[]value.Value{value.String("a"), value.String("n"), value.String("b")}, []value.Value{value.String(a), value.Int32(-1), value.String(b)})
		r, errRead := readBack(kind, file)
		var rec record.Record
		if err = errors.Join(err, errRead); err == nil {
			rec, err = r.Next()
		}
		if want := value.NewDoc(value.F("a", value.String(a)), value.F("n", value.Int32(-1)), value.F("b", value.String(b))); err != nil || !bytes.Equal(rec.Doc, want) {
			t.Fatalf("got %v: %v, %v", rec.Doc, rec.Fault, err)
		}
	})
}

func TestAnotherReaderSeesTheSameWorkbook(t *testing.T) {
	row := extjson.Value(`["=1+1", "1.10", 2.5, 9007199254740993, {"$numberDecimal": "1.10"}, {"$numberDouble": "NaN"}, true, null,
		{"$date": "2024-02-01T09:30:00Z"}, {"$date": "1850-01-01T00:00:00Z"}]`).Array().Values()
	file, err := writeRows(Options{Type: "xlsx"}, row, append(make([]value.Value, 26), value.Int32(1)))
	testenv.Must(t, err)
	book, err := excelize.OpenReader(bytes.NewReader(file))
	testenv.Must(t, err)
	rows, err := book.GetRows("Sheet1")
	want := []string{"=1+1", "1.10", "2.5", "9007199254740993", "1.1", "NaN", "TRUE", "", "2024-02-01 09:30:00", "1850-01-01T00:00:00.000Z"}
	if err != nil || !slices.Equal(rows[0], want) || len(rows[1]) != 27 {
		t.Fatalf("got %q: %v", rows, err)
	}
	for _, cell := range []string{"A1", "B1", "D1"} {
		if kind, err := book.GetCellType("Sheet1", cell); err != nil || kind != excelize.CellTypeInlineString {
			t.Errorf("%s is of the type %v: %v", cell, kind, err)
		}
	}
	if _, err := writeRows(Options{Type: "xlsx"}, []value.Value{value.String(strings.Repeat("x", maxCellText+1))}); err == nil {
		t.Error("a text that no cell holds is written")
	}
}
