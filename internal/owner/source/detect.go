package source

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"path"
	"regexp"
	"strings"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/owner/archive"
	"example.com/qshield/internal/owner/jsondoc"
	"example.com/qshield/internal/owner/parquetfile"
	"example.com/qshield/internal/owner/record"
	"example.com/qshield/internal/owner/table"
	"example.com/qshield/internal/owner/text"
)

const formats = "import reads JSON, CSV, TSV, BSON, .xlsx and Parquet"

// foreign lists files that owners are likely to try, with what to do instead.
var foreign = []struct {
	offset      int
	magic, what string
}{
	{0, "\xd0\xcf\x11\xe0", "an old .xls workbook or one with a password; save it as .xlsx or CSV"},
	{0, archive.Magic, "an archive of mongodump inside another archive; unpack it first"},
	{0, parquetfile.Magic, "a Parquet file inside an archive; unpack it first"},
	{0, "PARE\x15", "an encrypted Parquet file; decrypt it first"},
	{0, "Obj\x01", "an Avro file; " + formats},
	{0, "ARROW1\x00", "an Arrow or Feather file; " + formats},
	{0, "SQLite format 3\x00", "an SQLite database; " + formats},
	{0, "\x28\xb5\x2f\xfd", "a zstd archive; unpack it first"},
	{0, "\xfd7zXZ", "an xz archive; unpack it first"},
	{4, "1AY&SY", "a bzip2 archive; unpack it first"},
	{257, "ustar\x00", "a tar archive; unpack it first"},
	{257, "ustar  \x00", "a tar archive; unpack it first"},
	{0, "%PDF-", "a PDF file; " + formats},
	{0, "\x89PNG", "a binary file, a PNG image; " + formats},
}

var (
	typeOfExtension = map[string]string{
		".json": "json", ".jsonl": "json", ".ndjson": "json", ".csv": "csv", ".tsv": "tsv",
		".bson": "bson", ".xlsx": "xlsx", ".parquet": "parquet",
	}

	mayBeJSON       = regexp.MustCompile(`^\s*([{\[]|/[*/])`)
	looksLikeMarkup = regexp.MustCompile(`(?i)^\s*<(\?xml|!doctype|html)`)
)

// suit refuses flags that the detected type would ignore.
func (o Options) suit(kind string) error {
	t, isTable := o.Table, kind == "csv" || kind == "tsv" || kind == "xlsx"
	switch {
	case (kind == "xlsx" || kind == "parquet") && o.Type != "" && o.Type != kind:
		return fmt.Errorf("this is a file of type %s, not --type %s", kind, o.Type)
	case o.JSONArray && kind != "json":
		return errors.New("--jsonArray is for JSON, and this is not")
	case t.Sheet+t.Merged != "" && kind != "xlsx":
		return errors.New("--sheet and --merged are for .xlsx workbooks, and this is not one")
	case !isTable && (t.Fields != nil || t.Headerline || t.Skip != nil || t.Typed || t.IgnoreBlanks && kind != "parquet" || t.Missing != nil ||
		t.ArrayFields != nil || t.MarkText || t.Serials != nil || t.Trim || t.Ragged || t.Delimiter != 0 || t.Decimal+t.Dates+t.RepeatedHeader != ""):
		return fmt.Errorf("this is %s, so flags for tables, such as --fields, --headerline and --ignoreBlanks, do not apply", strings.ToUpper(kind))
	default:
		return nil
	}
}

// detect chooses the reader: by --type, else by the name, else by the content. Only BSON is known by its
// content whatever the name says, since no text passes for it.
func (in *Input) detect(content *bufio.Reader, name string, options Options) error {
	head, err := content.Peek(text.SampleSize)
	if record.UnlessEnd(err) != nil {
		return err
	}
	named := typeOfExtension[strings.ToLower(path.Ext(name))]
	var whole io.Reader = content
	isBSON := options.Type == "bson"
	if size, plausible := documentSize(head); plausible && options.Type == "" {
		head = bytes.Clone(head)
		if whole, isBSON, err = startsWithDocument(content, size); err != nil {
			return err
		}
	}
	for _, f := range foreign {
		if !isBSON && bytes.HasPrefix(head[min(f.offset, len(head)):], []byte(f.magic)) {
			return errors.New("this is " + f.what)
		}
	}
	switch {
	case isBSON || options.Type == "" && named == "bson":
		in.Reader, in.counted = &bsonReader{source: whole}, true
		return options.suit("bson")
	case cmp.Or(options.Type, named) == "xlsx":
		return errors.New("this is not an .xlsx workbook; --type names the format of a file that has the wrong name")
	case cmp.Or(options.Type, named) == "parquet":
		return errors.New("this is not a Parquet file; --type names the format of a file that has the wrong name")
	default:
		return in.detectText(whole, named, options)
	}
}

func (in *Input) detectText(content io.Reader, named string, options Options) error {
	errBinary := errors.New("this is a binary file; " + formats)
	raw := bufio.NewReaderSize(content, text.SampleSize)
	head, err := raw.Peek(text.SampleSize)
	if record.UnlessEnd(err) != nil {
		return err
	}
	rawIsBinary := text.IsBinary(head)
	decoder, err := text.Decode(raw, options.Encoding)
	if err != nil {
		return err
	}
	window := text.NewWindow(decoder)
	err = window.Grow()
	head = window.Bytes()[:min(len(window.Bytes()), text.SampleSize)]
	if _, undecoded := errors.AsType[*record.Error](err); undecoded && rawIsBinary || text.IsBinary(head) {
		return errBinary
	}
	switch {
	case err != nil:
		return err
	case bytes.HasPrefix(head, []byte("```")):
		return record.Refuse(1, "this is a Markdown code fence; remove the ``` lines around the data")
	case options.Type == "" && looksLikeMarkup.Match(head):
		return errors.New("this is HTML or XML; " + formats)
	case options.Type == "" && named != "" && named != "json" && startsWithJSON(head):
		return fmt.Errorf("this is named .%s, but starts with a JSON document; pass --type json or --type %[1]s", named)
	case named == "" && (options.JSONArray || mayBeJSON.Match(head)):
		named = "json"
	}
	in.notes = func() []string { return []string{"text in " + decoder.Encoding()} }
	kind := cmp.Or(options.Type, named, "csv")
	if err := options.suit(kind); err != nil {
		return err
	}
	if kind == "json" {
		in.Reader = jsondoc.NewReader(window, options.JSONArray)
		return nil
	}
	options.Table.Type, options.Table.Extension = options.Type, named
	in.Reader, err = table.FromText(window, options.Table)
	return err
}

// startsWithJSON reports whether a sample starts with a JSON document, or with an array of them.
func startsWithJSON(sample []byte) bool {
	sample = bytes.TrimLeft(sample, "[ \t\r\n")
	_, _, err := new(extjson.Parser).Parse(sample)
	return bytes.HasPrefix(sample, []byte("{")) && (err == nil || errors.Is(err, extjson.ErrShort))
}
