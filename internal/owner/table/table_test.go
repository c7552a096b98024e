package table_test

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/owner/record"
	"example.com/qshield/internal/owner/table"
	"example.com/qshield/internal/owner/text"
	"example.com/qshield/internal/testsupport/property"
	"example.com/qshield/mongoquery/value"
)

func open(written string, options table.Options) (*table.Reader, error) {
	return table.FromText(text.NewWindow(strings.NewReader(written)), options)
}

// render shows documents without their quotes, bad records as !LINE, and a refusal by its text.
func render(r *table.Reader, err error) string {
	var parts []string
	if err == nil {
		err = record.Each(r, func(rec record.Record) error {
			part := fmt.Sprint("!", rec.Line)
			if rec.Fault == nil {
				part = string(extjson.Relaxed.Append(nil, rec.Doc.Value()))
			}
			parts = append(parts, part)
			return value.Validate(rec.Doc.Value().Doc())
		})
	}
	if err != nil {
		return "refused: " + err.Error()
	}
	return strings.Join(parts, " ")
}

func TestCellTypes(t *testing.T) {
	for written, want := range map[string]string{
		"0": `0`, "-17": `-17`, "2147483648": `{"$numberLong":"2147483648"}`, "-9223372036854775808": `{"$numberLong":"-9223372036854775808"}`,
		"1.50": `1.5`, ".097": `0.097`, "5.": `5.0`, "1e3": `1000.0`, "+1.5E-2": `0.015`, `"12"`: `12`, " 12 ": `12`, "0.0": `0.0`,
		"40.639750999999997": `40.639751`, "1.000000000000000056e-01": `0.1`, "-Inf": `{"$numberDouble":"-Infinity"}`, `="007"`: `"007"`, `"=""12"""`: `"12"`,
	} {
		if got := render(open("a,b\n"+written+",1", table.Options{})); got != `{"a":`+want+`,"b":1}` {
			t.Errorf("%s: got %s", written, got)
		}
	}
	for _, written := range []string{
		"00123", "-01", "01.5", "12345678901234567890", "9223372036854775808", "+4915112345678", "0.12345678901234567890123", "9007199254740993.0",
		"0E8", "1e999", "1e-999", "0x1F", "1_000", "1.0_0", "Nan", "true", "2024-01-02", "-", ".", " x ", `5" disk`,
	} {
		if got := render(open("a,b\n"+written+",1", table.Options{})); got != fmt.Sprintf(`{"a":%q,"b":1}`, written) {
			t.Errorf("%s does not stay text: %s", written, got)
		}
	}
}

func TestRows(t *testing.T) {
	type options = table.Options
	for _, c := range []struct {
		written string
		options options
		want    string
	}{
		{"a.x,b,a.y,No.\n1,,3,4", options{}, `{"a":{"x":1,"y":3},"b":"","No.":4}`},
		{"a.x,b,c\n,NA,3", options{IgnoreBlanks: true, Missing: []string{"NA"}}, `{"c":3}`},
		{",a\n0,x", options{}, `{"field0":0,"a":"x"}`},
		{"a,b\n1\n1,2,3\n1,2,", options{}, `!2 !3 {"a":1,"b":2}`},
		{"a,b\n1\n1,2,3\n4,5", options{Ragged: true}, `{"a":1} {"a":1,"b":2,"field2":3} {"a":4,"b":5}`},
		{"a,,c\n1\n1,,3", options{}, `!2 {"a":1,"c":3}`},
		{"1,2", options{Fields: []string{"a"}}, `{"a":1,"field1":2}`},
		{"a,a\n1,2", options{Fields: []string{"a", "b"}, Headerline: true}, `{"a":1,"b":2}`},
		{"a,b\n\"x\r\ny\",1\n\"open,2\n\"z\",3\n\"end,4", options{}, `{"a":"x\ny","b":1} !4 {"a":"z","b":3} !6`},
		{`a,b` + "\n" + `"say \"hi\"","C:\"`, options{}, `{"a":"say \"hi\"","b":"C:\\"}`},
		{"a\tb\n\"Hi\" there\t\"x\ty\"\n\"open\t2", options{}, `{"a":"\"Hi\" there","b":"x\ty"} {"a":"\"open","b":2}`},
		{"name\nx;y\n\"\"\nz", options{}, `{"name":"x;y"} {"name":""} {"name":"z"}`},
		{"country,2019,2020\nX,1,2", options{}, `{"country":"X","2019":1,"2020":2}`},
		{"x,y\na,b\n1,2", options{Skip: new(int64(1))}, `{"a":1,"b":2}`},
		{"a,b\n1,2\na,b\n3,4", options{RepeatedHeader: "skip"}, `{"a":1,"b":2} {"a":3,"b":4}`},
		{"a;b\n1.234,5;1.5", options{Decimal: "comma"}, `{"a":1234.5,"b":1.5}`},
		{"a;b\n1,234;1,5", options{Decimal: "point"}, `{"a":1234,"b":"1,5"}`},
		{"a,b\n1/2/2024 9:30,31/2/2024", options{Dates: "dmy"}, `{"a":{"$date":"2024-02-01T09:30:00.000Z"},"b":"31/2/2024"}`},
		{"a.string(),b.boolean(),c.binary(hex),d.decimal()\n1,TRUE,ff,1.10", options{Typed: true},
			`{"a":"1","b":true,"c":{"$binary":{"base64":"/w==","subType":"00"}},"d":{"$numberDecimal":"1.10"}}`},
		{"a.date_ms(yyyy-MM-dd H:mm),b.date_oracle(dd Mon yyyy)\n2024-02-01 9:05,01 Feb 2024", options{Typed: true},
			`{"a":{"$date":"2024-02-01T09:05:00.000Z"},"b":{"$date":"2024-02-01T00:00:00.000Z"}}`},
		{"1,a|b|c\n2,d|e|f", options{Type: "csv", Fields: []string{"n", "s"}}, `{"n":1,"s":"a|b|c"} {"n":2,"s":"d|e|f"}`},
		{"n,a|b|c\n2,d|e|f", options{Extension: "csv"}, `{"n":2,"a|b|c":"d|e|f"}`},
		{"1;2,5\n3;4,5", options{Fields: []string{"a", "b"}, Delimiter: ';', Decimal: "comma"}, `{"a":1,"b":2.5} {"a":3,"b":4.5}`},
		{"to\na;b\nc;d", options{Headerline: true}, `{"to":"a;b"} {"to":"c;d"}`},
		{"a,b\n1,2", options{Extension: "tsv"}, `{"a,b":"1,2"}`},
		{"a\tb\n\"x\"\t\"y\n1\tz\"", options{Type: "tsv"}, `{"a":"\"x\"","b":"\"y"} {"a":1,"b":"z\""}`},
		{"a\tb\tc\n1\t\"x\t2\n3\ty\t4\n5\tz\"\t6", options{}, `{"a":1,"b":"\"x","c":2} {"a":3,"b":"y","c":4} {"a":5,"b":"z\"","c":6}`},
		{"a\tb\n\"x\t12\"\n1\t2", options{}, `{"a":"\"x","b":"12\""} {"a":1,"b":2}`},
		{"a\tb\n1\t\"x\ny\"", options{}, `{"a":1,"b":"x\ny"}`},
		{"t[0],t[1],i[0].s,i[1].s,m[0][0]\nx,y,a,,1\n,y,,,\n,,,b,", options{}, `{"t":["x","y"],"i":[{"s":"a"}],"m":[[1]]} {"t":["","y"]} {"i":[{"s":""},{"s":"b"}]}`},
		{"t[0],t[1]\n,y", options{IgnoreBlanks: true}, `{"t":[null,"y"]}`},
		{"t[0],t.0\n1,2", options{ArrayFields: new(false)}, `{"t[0]":1,"t":{"0":2}}`},
		{"city,people[1]\nx,2", options{}, `{"city":"x","people[1]":2}`},
		{"0,t.0,t.1.a,n.01\n1,2,3,4", options{ArrayFields: new(true)}, `{"0":1,"t":[2,{"a":3}],"n":{"01":4}}`},
		{"t.1,t.0\n1,2", options{ArrayFields: new(true)}, `refused: line 1: column "t.1" is out of order: an array's columns count up from 0; give the columns other names with --fields and --headerline`},
		{"'+a,b,c\n'1.10,'',\"x\r\ny\"", options{MarkText: true}, `{"+a":"1.10","b":"'","c":"x\r\ny"}`},
		{"a,b\n45323.5,45323", options{Serials: []string{"a"}}, `{"a":{"$date":"2024-02-01T12:00:00.000Z"},"b":45323}`},
		{"a.int32(),b.auto()\n1.5,1", options{Typed: true, Grace: "autoCast"}, `{"a":1.5,"b":1}`},
		{"a.int32(),b.auto()\n1.5,1", options{Typed: true, Grace: "skipField"}, `{"b":1}`},
		{"a.int32(),b.auto()\n1.5,1", options{Typed: true, Grace: "skipRow"}, `!2`},
	} {
		if got := render(open(c.written, c.options)); got != c.want {
			t.Errorf("%q:\n got %s\nwant %s", c.written, got, c.want)
		}
	}
}

func TestDoubtsNameTheirFlag(t *testing.T) {
	for _, c := range []struct {
		written string
		typed   bool
		refused bool
		want    string
	}{
		{written: "a;b\nx;1,5", refused: true, want: `line 2: column "b" has "1,5"`},
		{written: "a,b\n1,2\na,b", refused: true, want: "line 3: the header is repeated"},
		{written: "a,b,a\n1,2,3", refused: true, want: "--fields"},
		{written: "a,a.b\n1,2", refused: true, want: "columns 1 and 2"},
		{written: "a.int32()\nx", typed: true, refused: true, want: "--parseGrace"},
		{written: "a.float()\n1", typed: true, refused: true, want: `the type "float"`},
		{written: "a,b\n1," + strings.Repeat("x", value.MaxDocSize), refused: true, want: "too large"},
		{written: "a,b\nx,\"1,234\"", want: "--decimal"},
		{written: "a;b\nx;1.250\ny;950", want: `"1.250" on line 2 may have a point between thousands`},
		{written: "a;b\nx;1.250.000", want: "--decimal comma"},
		{written: "a,Due date\nx,45323", want: "--serialDates Due date"},
		{written: "a,b\nx,'+49", want: "--markText"},
		{written: "a,b.0\nx,1", want: "--useArrayIndexFields makes"},
		{written: "a,b;c\nx,1;2", want: "--delimiter"},
		{written: "a\tb\n\"x\"\t1", want: "--type tsv keeps them"},
		{written: "a,b,c\n1,\"x,2\n3,y\",4", want: "line 2: a quoted cell runs over lines"},
		{written: "a,b\nx,$1.50", want: "a currency or a unit"},
		{written: "a,b\nx,=\"12\"", want: "stored as text"},
		{written: "a,b\nx,01/02/2024", want: "--dates"},
		{written: "a,b\nx,1\ny,2\nz,n/a", want: "--missing"},
		{written: "a,b\nx,1\nTotal,1", want: "line 3 looks like a row of totals"},
	} {
		r, err := open(c.written, table.Options{Typed: c.typed, Grace: "stop"})
		if err == nil {
			err = r.Check()
		}
		if said := fmt.Sprint(err, r.Notes()); (err != nil) != c.refused || !strings.Contains(said, c.want) {
			t.Errorf("%.40q: %s", c.written, said)
		}
	}
}

func TestPlainTablesGetNoNote(t *testing.T) {
	for _, written := range []string{"a;b\nx;1.250\ny;2.5", "a,b\nx,1.250", "salary,days\n45323,3", "a,b\n1,\"x\ny\""} {
		r, err := open(written, table.Options{})
		if err != nil || r.Check() != nil || len(r.Notes()) != 1 {
			t.Errorf("%q: %v, %v", written, r.Notes(), err)
		}
	}
}

func TestReadsWhatTheStandardLibraryWrites(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		cells := rapid.StringOfN(rapid.RuneFrom([]rune("xé,;\t\"\\ \n")), 0, 6, -1)
		rows := rapid.SliceOf(rapid.SliceOfN(cells, 2, 2)).Draw(t, "rows")
		var written bytes.Buffer
		w := csv.NewWriter(&written)
		w.Comma, w.UseCRLF = rapid.SampledFrom([]rune(",;\t")).Draw(t, "delimiter"), rapid.Bool().Draw(t, "CRLF")
		if err := w.WriteAll(slices.Concat([][]string{{"a", "b"}}, rows)); err != nil {
			t.Fatal(err)
		}
		var want []string
		for _, row := range rows {
			if row[0]+row[1] != "" {
				want = append(want, fmt.Sprintf(`{"a":%q,"b":%q}`, row[0], row[1]))
			}
		}
		if got := render(open(written.String(), table.Options{Type: "csv", Delimiter: byte(w.Comma)})); got != strings.Join(want, " ") {
			t.Fatalf("%q gives %s", &written, got)
		}
	})
}

func wellFormed(t *testing.T, r *table.Reader, err error) {
	if got := render(r, err); strings.HasPrefix(got, "refused: invalid BSON") {
		t.Fatal(got)
	}
}

func FuzzDelimited(f *testing.F) {
	f.Add("sep=;\ntitle\n\na.b;c\n\"x\"\"\r\n\";1,5\n=\"1\";\"\\\"\"", false)
	f.Add("a.int32(),b.date_ms(yyyy),c.binary(hex),d.decimal()\n1,2024,ff,1e3", true)
	f.Add("t[0]\tt[1].a\tu.0\n\"x\t'1\t1.250\ny\"\t\t", false)
	f.Fuzz(func(t *testing.T, written string, flags bool) {
		options := table.Options{}
		if flags {
			options = table.Options{Typed: true, Grace: "autoCast", Ragged: true, Trim: true, Decimal: "comma", Dates: "dmy", ArrayFields: new(true), MarkText: true}
		}
		r, err := open(written, options)
		wellFormed(t, r, err)
	})
}
