package source_test

import (
	"archive/zip"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/owner/record"
	"example.com/qshield/internal/owner/source"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery/value"
)

const (
	cleanCSV  = "id,name,price\n1,José,2.5\n2,\"a, \"\"b\"\"\",17\n"
	firstDoc  = `{"id":1,"name":"José","price":2.5}`
	secondDoc = `{"id":2,"name":"a, \"b\"","price":17}`
	cleanJSON = firstDoc + "\n" + secondDoc + "\n"
)

func cleanBSON() string { return string(extjson.Doc(firstDoc)) + string(extjson.Doc(secondDoc)) }

func encoded(t testing.TB, e encoding.Encoding, text string) string {
	written, err := e.NewEncoder().String(text)
	testenv.Must(t, err)
	return written
}

func gzipped(t testing.TB, content string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, err := w.Write([]byte(content))
	testenv.Must(t, errors.Join(err, w.Close()))
	return b.String()
}

func zipped(t testing.TB, name, content string) string {
	var b bytes.Buffer
	w := zip.NewWriter(&b)
	member, err := w.Create(name)
	testenv.Must(t, err)
	_, err = member.Write([]byte(content))
	testenv.Must(t, errors.Join(err, w.Close()))
	return b.String()
}

// read returns a stream's documents as lines of JSON, and a bad record as its cause.
func read(t *testing.T, name, content string, options source.Options) (string, error) {
	options.Collection = "c"
	from, err := source.Stream(t.Context(), strings.NewReader(content), name, options)
	if err != nil {
		return "", err
	}
	defer func() { testenv.Must(t, from.Close()) }()
	in, err := from.Collections[0].Open(t.Context())
	if err != nil {
		return "", err
	}
	var lines []byte
	err = record.Each(in, func(rec record.Record) error {
		if rec.Fault != nil {
			lines = fmt.Appendln(lines, rec.Fault)
			return nil
		}
		testenv.Must(t, value.Validate(rec.Doc))
		lines = append(extjson.Relaxed.Append(lines, rec.Doc.Value()), '\n')
		return nil
	})
	return string(lines), errors.Join(in.Locate(err), in.Close())
}

func resaved(t testing.TB) map[string]string {
	forms := map[string]string{
		"semicolons.csv": "id;name;price\n1;José;2.5\n2;\"a, \"\"b\"\"\";17",
		"tabs.TXT":       "id\tname\tprice\n1\tJosé\t2.5\n2\ta, \"b\"\t17\n",
		"sep.CSV":        "sep=|\r\nid|name|price\r\n1|José|2.5\r\n2|a, \"b\"|17\r\n",
		"title.csv":      "Prices, 2024\n\n" + cleanCSV,
		"padded.csv":     "Prices,,\nExported by,Ana,\n,,\n" + cleanCSV + ",,\n  \n",
		"quoted.csv":     `"id","name","price"` + "\n" + `"1","José","2.5"` + "\n\n" + `"2","a, \"b\"","17"`,
		"spaces.csv":     "id, name, price\n1, José, 2.5\n2, \"a, \"\"b\"\"\", 17\n",
		"trailing.csv":   strings.ReplaceAll(cleanCSV, "\n", ",\n"),
		"array.txt":      "[" + firstDoc + ",\n" + secondDoc + ",]",
		"pretty":         strings.NewReplacer(`,"`, ",\n  \"", "{", "{\n  ").Replace(cleanJSON),
		"shell":          "/* 1 */\n{\n  id: NumberInt(1), name: 'José', price: 2.5\n}\n// 2\n" + secondDoc,
		"bson":           cleanBSON(),
		"dump.bson.gz":   gzipped(t, cleanBSON()),
	}
	for kind, clean := range map[string]string{"csv": cleanCSV, "json": cleanJSON} {
		for form, content := range map[string]string{
			"clean": clean, "bom": "\ufeff" + clean, "crlf": strings.ReplaceAll(clean, "\n", "\r\n"), "cr": strings.ReplaceAll(clean, "\n", "\r"),
			"utf16le": encoded(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), clean),
			"utf16be": encoded(t, unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), clean),
			"cp1252":  encoded(t, charmap.Windows1252, clean),
			"gzip":    gzipped(t, clean), "zip": zipped(t, "inner."+kind, clean), "zip in gzip": gzipped(t, zipped(t, "inner", clean)),
		} {
			forms[form+"."+kind], forms[form+" "+kind] = content, content
		}
	}
	return forms
}

func TestResavedFormsGiveTheCleanResult(t *testing.T) {
	for name, content := range resaved(t) {
		if got, err := read(t, name, content, source.Options{}); err != nil || got != cleanJSON {
			t.Errorf("%s: %v\n%s", name, err, got)
		}
	}
}

func TestRefusalsNameTheCause(t *testing.T) {
	cut := func(content string) string { return content[:len(content)-9] }
	cyrillic := encoded(t, charmap.Windows1251, "a\nПривет")
	for _, c := range []struct{ name, content, want string }{
		{"a.csv", gzipped(t, cleanCSV)[10:] + "\x00\x01\x02\x03", "binary file"},
		{"a.json", strings.Repeat("\x00", 100), "binary file"},
		{"a.csv.gz", cut(gzipped(t, cleanCSV)), "gzip archive is cut off"},
		{"a.bson.gz", cut(gzipped(t, cleanBSON())), "gzip archive is cut off"},
		{"a.xlsx", cut(zipped(t, "a", cleanCSV)), "archive is cut off"},
		{"a.xls", "\xd0\xcf\x11\xe0\xa1\xb1", "save it as .xlsx"},
		{"a.bson", cut(cleanBSON()), "a.bson: record 2: the file is cut off"},
		{"a.bson", cleanBSON() + "\x00\x00\x00\x7f", "too large"},
		{"a.bson", "\x05\x00\x00\x00\x01", "invalid BSON"},
		{"a.csv", "```\n" + cleanCSV, "code fence"},
		{"a.csv", cleanJSON, "pass --type json or --type csv"},
		{"a.xlsx", cleanJSON, "not an .xlsx workbook"},
		{"a.parquet", cleanJSON, "not a Parquet file"},
		{"a.csv", "<!DOCTYPE html>", "HTML"},
		{"a.csv", cyrillic, "line 2: the text is neither"},
		{"a.csv", cleanCSV + "3,Jos\xe9,1", "line 4: this line is not valid UTF-8"},
		{"a.csv", "\xff\xfea\x00\n\x00b", "not valid UTF-16"},
	} {
		if _, err := read(t, c.name, c.content, source.Options{}); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: want %q, got %v", c.name, c.want, err)
		}
	}
	for name, want := range map[string]string{"cp1251": `{"a":"Привет"}`, "utf-8": "the record is not valid UTF-8"} {
		if got, err := read(t, "a.csv", cyrillic, source.Options{Encoding: name}); err != nil || got != want+"\n" {
			t.Errorf("as %s: %s, %v", name, got, err)
		}
	}
}

func TestRecordsSpanBuffers(t *testing.T) {
	const rows = 30_000
	want := strings.Repeat(`{"a":"é\n€","b":1}`+"\n", rows)
	table := "a,b\r\n" + strings.Repeat("\"é\r\n€\",1\r\n", rows)
	for name, content := range map[string]string{"a.csv": table, "legacy.csv": encoded(t, charmap.Windows1252, table), "a.json": want} {
		if got, err := read(t, name, content, source.Options{}); err != nil || got != want {
			t.Errorf("%s: %d bytes for %d: %v", name, len(got), len(want), err)
		}
	}
}

// FuzzFile covers archives, encodings, detection and BSON.
func FuzzFile(f *testing.F) {
	for name, content := range resaved(f) {
		f.Add(filepath.Ext(name), content)
	}
	f.Fuzz(func(t *testing.T, extension, content string) {
		if _, err := read(t, "file"+extension, content, source.Options{}); err != nil && !strings.HasPrefix(err.Error(), "file") {
			t.Fatalf("a refusal does not name the file: %v", err)
		}
	})
}
