package parquetfile_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/deprecated"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/owner/parquetfile"
	"example.com/qshield/internal/owner/record"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery/value"
)

// read returns the rows as lines of JSON, then the notes.
func read(t *testing.T, file []byte, skipNulls bool) (rows string, notes []string, err error) {
	r, err := parquetfile.Open(bytes.NewReader(file), int64(len(file)), skipNulls)
	if err != nil {
		return "", nil, err
	}
	var lines []byte
	err = record.Each(r, func(rec record.Record) error {
		if rec.Fault != nil {
			lines = append(lines, rec.Fault.Error()+"\n"...)
			return nil
		}
		testenv.Must(t, value.Validate(rec.Doc))
		if lines = append(extjson.Relaxed.Append(lines, rec.Doc.Value()), '\n'); len(lines) > 1<<20 {
			return errors.New("enough") // a few bytes can describe billions of rows
		}
		return nil
	})
	return string(lines), r.Notes(), err
}

type item struct {
	SKU  string  `parquet:"sku,dict"`
	Tags []int32 `parquet:"tags,list"`
}

type order struct {
	Note   *string          `parquet:"note"`
	Items  []item           `parquet:"items,list"`
	Bare   []float32        `parquet:"bare"`
	Counts map[string]int32 `parquet:"counts"`
	ByID   map[int32]bool   `parquet:"byID"`
	Big    uint64           `parquet:"big,delta"`
	Price  int64            `parquet:"price,decimal(2:10)"`
	Day    int32            `parquet:"day,date"`
	At     int64            `parquet:"at,timestamp(microsecond)"`
	Old    deprecated.Int96 `parquet:"old"`
}

func orders(t testing.TB, options ...parquet.WriterOption) []byte {
	var b bytes.Buffer
	testenv.Must(t, parquet.Write(&b, []order{
		{Note: new("é"), Items: []item{{"a", []int32{1, 2}}, {"b", nil}, {"a", []int32{3}}}, Bare: []float32{0.5, 2}, Counts: map[string]int32{"x.y": 1},
			ByID: map[int32]bool{7: true}, Big: math.MaxUint64, Price: -110, Day: 1, At: -1, Old: deprecated.Int96{1e6, 0, 2_440_589}},
		{Old: deprecated.Int96{0, 0, 2_440_588}},
		{Counts: map[string]int32{"\x00": 1}},
		{Note: new("\xff")},
	}, options...))
	return b.Bytes()
}

func TestNestedRows(t *testing.T) {
	const epoch = `{"$date":"1970-01-01T00:00:00.000Z"}`
	const want = `{"note":"é","items":[{"sku":"a","tags":[1,2]},{"sku":"b","tags":[]},{"sku":"a","tags":[3]}],"bare":[0.5,2.0],"counts":{"x.y":1},` +
		`"byID":[{"key":7,"value":true}],"big":{"$numberDecimal":"18446744073709551615"},"price":{"$numberDecimal":"-1.10"},` +
		`"day":{"$date":"1970-01-02T00:00:00.000Z"},"at":{"$date":{"$numberLong":"-1"}},"old":{"$date":"1970-01-02T00:00:00.001Z"}}` + "\n" +
		`{"note":null,"items":[],"bare":[],"counts":{},"byID":[],"big":{"$numberLong":"0"},"price":{"$numberDecimal":"0.00"},"day":` + epoch + `,"at":` + epoch + `,"old":` + epoch + "}\n" +
		"a key of a map cannot be a field name\n" + `column "note" has text that is not UTF-8` + "\n"
	for _, options := range [][]parquet.WriterOption{nil, {parquet.MaxRowsPerRowGroup(1), parquet.DataPageVersion(1), parquet.Compression(&parquet.Zstd)}} {
		got, notes, err := read(t, orders(t, options...), false)
		if err != nil || got != want || !strings.Contains(strings.Join(notes, "\n"), `column "at": its times are cut`) {
			t.Errorf("got %s%v: %v", got, notes, err)
		}
	}
}

func TestWrittenRowsComeBack(t *testing.T) {
	names := strings.Fields("z n long real flag at bytes id mixed none")
	rows := []string{
		`{"z":"1.10","n":1,"long":{"$numberLong":"1"},"real":1.0,"flag":true,"at":{"$date":"2024-02-01T10:00:00.123Z"},` +
			`"bytes":{"$binary":{"base64":"AQ==","subType":"00"}},"id":{"$oid":"65a1b2c3d4e5f60718293a4b"},"mixed":{"$numberLong":"9007199254740993"}}`,
		`{"z":"","long":{"$numberLong":"9007199254740993"},"real":2.5,"id":{"a":[1,"b"]},"mixed":0.5}`,
	}
	kinds, values := make([]parquetfile.Kind, len(names)), make([][]value.Value, len(rows))
	for i, row := range rows {
		for column, name := range names {
			v := extjson.Doc(row).Get(name)
			if i == 0 && (name == "long" || name == "real") { // the column's type is the wider one
				v = value.Int32(1)
			}
			kinds[column], values[i] = kinds[column].With(v), append(values[i], v)
		}
	}
	var b bytes.Buffer
	w := parquetfile.NewWriter(&b, names, kinds)
	testenv.Must(t, errors.Join(w.Write(values[0]), w.Write(values[1]), w.Close()))
	if got, _, err := read(t, b.Bytes(), true); err != nil || got != strings.Join(rows, "\n")+"\n" {
		t.Errorf("got %s: %v", got, err)
	}
}

func withFooter(footer string) []byte {
	return append(binary.LittleEndian.AppendUint32([]byte("PAR1"+footer), uint32(len(footer))), "PAR1"...)
}

func TestLimits(t *testing.T) {
	deep := parquet.String()
	for range 100 {
		deep = parquet.Group{"a": deep}
	}
	var nested, large bytes.Buffer
	testenv.Must(t, parquet.NewGenericWriter[any](&nested, parquet.NewSchema("", deep)).Close())
	testenv.Must(t, parquet.Write(&large, []struct{ Text []string }{{strings.Fields(strings.Repeat(strings.Repeat("x", 1<<20)+" ", 17))}}, parquet.Compression(&parquet.Snappy)))
	whole := orders(t)
	for want, file := range map[string][]byte{
		"cut off":           whole[:len(whole)-20],
		"levels deep":       nested.Bytes(),
		"record is too":     large.Bytes(),
		"nested too deeply": withFooter(strings.Repeat("\x1c", 1000)),
		"damaged":           withFooter("\x15\x02\x19\xfc\xff\xff\xff\xff\x07"), // a schema of two billion fields
	} {
		if _, _, err := read(t, file, false); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

func TestAChangedByteGivesAnErrorOrSoundDocuments(t *testing.T) {
	whole, refused := orders(t), 0
	for at := range whole {
		changed := bytes.Clone(whole)
		changed[at] ^= []byte{0x01, 0x10, 0xFF}[at%3]
		if _, _, err := read(t, changed, false); err != nil { // it fails the test if a document is malformed
			refused++
		}
	}
	if refused < len(whole)/10 {
		t.Errorf("only %d of %d changes are noticed", refused, len(whole))
	}
}

func FuzzParquet(f *testing.F) {
	f.Add(orders(f))
	f.Add(orders(f, parquet.DataPageVersion(1), parquet.Compression(&parquet.Snappy)))
	f.Fuzz(func(t *testing.T, file []byte) { _, _, _ = read(t, file, false) })
}
