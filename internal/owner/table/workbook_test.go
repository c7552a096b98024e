package table_test

import (
	"archive/zip"
	"bytes"
	"errors"
	"io/fs"
	"maps"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/xuri/excelize/v2"

	"example.com/qshield/internal/owner/table"
	"example.com/qshield/internal/testsupport/testenv"
)

// workbook has an empty sheet, a table below a title, and a second table.
func workbook(t testing.TB, from1904 bool) fs.FS {
	f := excelize.NewFile()
	_, errData := f.NewSheet("Data")
	_, errMore := f.NewSheet("More")
	code, errCode := f.NewStyle(&excelize.Style{CustomNumFmt: new("00000")})
	money, errMoney := f.NewStyle(&excelize.Style{CustomNumFmt: new(`[Red]0.00 "days"`)})
	clock, errClock := f.NewStyle(&excelize.Style{NumFmt: 20})
	testenv.Must(t, errors.Join(errData, errMore, errCode, errMoney, errClock,
		f.SetWorkbookProps(&excelize.WorkbookPropsOptions{Date1904: &from1904}),
		f.SetSheetRow("Data", "A1", &[]any{"Orders"}),
		f.SetSheetRow("Data", "A3", &[]any{"text", "zip", "price", "day", "at", "paid"}),
		f.SetSheetRow("Data", "A4", &[]any{"12", 123, 2.5, time.Date(2024, 2, 1, 9, 30, 0, 0, time.UTC), 0.75, true}),
		f.SetSheetRow("Data", "B6", &[]any{70000}),
		f.SetCellFormula("Data", "C7", "C4*2"),
		f.SetCellStyle("Data", "B4", "B4", code), f.SetCellStyle("Data", "C4", "C4", money), f.SetCellStyle("Data", "E4", "E4", clock),
		f.MergeCell("Data", "A1", "B1"),
		f.SetSheetCol("More", "A1", &[]any{"n", 1}),
	))
	return saved(t, f)
}

func saved(t testing.TB, f *excelize.File) fs.FS {
	written, err := f.WriteToBuffer()
	testenv.Must(t, err)
	archive, err := zip.NewReader(bytes.NewReader(written.Bytes()), int64(written.Len()))
	testenv.Must(t, err)
	return archive
}

func TestWorkbook(t *testing.T) {
	const want = `{"text":"12","zip":"00123","price":2.5,"day":{"$date":"2024-02-01T09:30:00.000Z"},"at":"18:00:00","paid":true} {"zip":70000} !7`
	for _, from1904 := range []bool{false, true} {
		if got := render(table.FromWorkbook(workbook(t, from1904), table.Options{IgnoreBlanks: true})); got != want {
			t.Errorf("got %s", got)
		}
	}
	for sheet, want := range map[string]string{"More": `{"n":1}`, "Less": `refused: there is no sheet "Less"`} {
		if got := render(table.FromWorkbook(workbook(t, false), table.Options{Sheet: sheet})); !strings.HasPrefix(got, want) {
			t.Errorf("%s: got %s", sheet, got)
		}
	}
}

func TestMergedCells(t *testing.T) {
	f := excelize.NewFile()
	testenv.Must(t, errors.Join(
		f.SetSheetRow("Sheet1", "A1", &[]any{"Sales"}), f.MergeCell("Sheet1", "A1", "C1"),
		f.SetSheetRow("Sheet1", "A2", &[]any{"region", "city", "qty"}),
		f.SetSheetRow("Sheet1", "A3", &[]any{"North", "Oslo", 1}), f.SetSheetRow("Sheet1", "B4", &[]any{"Bergen", 2}),
		f.SetSheetRow("Sheet1", "B5", &[]any{"Rome", 3}),
	))
	titled := saved(t, f)
	testenv.Must(t, f.MergeCell("Sheet1", "A3", "A4"))
	for _, c := range []struct {
		book         fs.FS
		flag, region string
		noted        bool
	}{{titled, "", "", false}, {saved(t, f), "", "", true}, {saved(t, f), "first", "", false}, {saved(t, f), "fill", "North", false}} {
		r, err := table.FromWorkbook(c.book, table.Options{Merged: c.flag})
		want := `{"region":"North","city":"Oslo","qty":1} {"region":"` + c.region + `","city":"Bergen","qty":2} {"region":"","city":"Rome","qty":3}`
		if got, notes := render(r, err), strings.Join(r.Notes(), "; "); got != want || strings.Contains(notes, "--merged fill") != c.noted {
			t.Errorf("--merged %s: got %s, with %s", c.flag, got, notes)
		}
	}
}

func FuzzWorkbook(f *testing.F) {
	parts := []string{table.WorkbookPart, "xl/_rels/workbook.xml.rels", "xl/sharedStrings.xml", "xl/styles.xml", "xl/worksheets/sheet1.xml", "xl/worksheets/sheet2.xml"}
	book, sound := workbook(f, false), fstest.MapFS{}
	for i, name := range parts {
		content, err := fs.ReadFile(book, name)
		testenv.Must(f, err)
		sound[name] = &fstest.MapFile{Data: content}
		f.Add(uint(i), content)
	}
	f.Fuzz(func(t *testing.T, part uint, content []byte) {
		files := maps.Clone(sound)
		files[parts[part%uint(len(parts))]] = &fstest.MapFile{Data: content}
		r, err := table.FromWorkbook(files, table.Options{Merged: "fill"})
		wellFormed(t, r, err)
	})
}
