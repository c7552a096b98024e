package exporter

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/owner/parquetfile"
	"example.com/qshield/mongoquery/value"
)

// maxColumns is the width of a spreadsheet.
const maxColumns = 16384

// A rowWriter writes a table in one format.
type rowWriter interface {
	Write(row []value.Value) error
	Close() error
}

// A layout is a table's columns.
type layout struct {
	paths []string
	kinds []parquetfile.Kind
	// position is nil if the owner has named the columns.
	position map[string]int
	// flatten gives each field of a nested document a column, under its dotted path.
	flatten bool
}

// cells visits what a document has for each column that nobody has named.
func (l *layout) cells(prefix string, doc value.Doc, visit func(path string, v value.Value) error) (err error) {
	for name, v := range doc.All() {
		if l.flatten && v.Type() == value.TypeDoc && !v.Doc().IsEmpty() {
			err = l.cells(prefix+name+".", v.Doc(), visit)
		} else {
			err = visit(prefix+name, v)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// survey gives each field of a document a column, and each column a kind that holds its value.
func (l *layout) survey(doc value.Doc) error {
	if l.position == nil {
		for i, path := range l.paths {
			l.kinds[i] = l.kinds[i].With(doc.At(path))
		}
		return nil
	}
	return l.cells("", doc, func(path string, v value.Value) error {
		at, known := l.position[path]
		if !known && len(l.paths) == maxColumns {
			return fmt.Errorf("the documents have more than %d different fields; choose some with --fields", maxColumns)
		}
		if !known {
			at, path = len(l.paths), strings.Clone(path)
			l.position[path], l.paths, l.kinds = at, append(l.paths, path), append(l.kinds, 0)
		}
		l.kinds[at] = l.kinds[at].With(v)
		return nil
	})
}

// fill checks that a value fits its column, since a view may give other values each time that it is read.
func (l *layout) fill(row []value.Value, doc value.Doc) error {
	if l.position == nil {
		for i, path := range l.paths {
			row[i] = doc.At(path)
		}
	} else {
		clear(row)
		err := l.cells("", doc, func(path string, v value.Value) error {
			at, known := l.position[path]
			if !known || !row[at].IsMissing() {
				return fmt.Errorf("it has the field %q twice, or only on the second reading; name the columns with --fields", path)
			}
			row[at] = v
			return nil
		})
		if err != nil {
			return err
		}
	}
	for i, v := range row {
		if !l.flatten && l.kinds[i].With(v) != l.kinds[i] {
			return fmt.Errorf("its field %q has another type on the second reading", l.paths[i])
		}
	}
	return nil
}

// discover reads the documents a first time, unless the owner's list of fields says all that the format needs.
func (e *export) discover(ctx context.Context) (*layout, error) {
	l := &layout{paths: e.Fields, kinds: make([]parquetfile.Kind, len(e.Fields)), flatten: e.Type != "parquet"}
	if len(e.Fields) == 0 {
		l.position = map[string]int{}
	} else if l.flatten {
		return l, nil
	}
	first, err := e.find(ctx)
	if err != nil {
		return nil, err
	}
	return l, first.each(ctx, l.survey)
}

func (e *export) writeTable(ctx context.Context, documents *cursor) error {
	columns, err := e.discover(ctx)
	if err != nil {
		return err
	}
	out, err := e.startTable(columns)
	if err != nil {
		return err
	}
	row := make([]value.Value, len(columns.paths))
	if !e.NoHeader && len(row) > 0 && e.Type != "parquet" {
		for i, path := range columns.paths {
			row[i] = value.String(path)
		}
		if err := out.Write(row); err != nil {
			return err
		}
		e.NumberLike = 0 // a name is read as text, whatever it looks like
	}
	err = documents.each(ctx, func(doc value.Doc) error {
		e.Documents++
		err := columns.fill(row, doc)
		if err == nil {
			err = out.Write(row)
		}
		if err != nil {
			return fmt.Errorf("document %d: %w", e.Documents, err)
		}
		return nil
	})
	if err != nil { // without its end, a workbook or a Parquet file cannot pass for a whole one
		return err
	}
	return out.Close()
}

func (e *export) startTable(columns *layout) (rowWriter, error) {
	switch e.Type {
	case "xlsx":
		return newWorkbook(e.out)
	case "parquet":
		if len(columns.paths) == 0 { // the format needs a column
			columns.paths, columns.kinds = []string{"_id"}, make([]parquetfile.Kind, 1)
		}
		if len(slices.Compact(slices.Sorted(slices.Values(columns.paths)))) < len(columns.paths) {
			return nil, errors.New("--fields names a column twice")
		}
		for i, kind := range columns.kinds {
			if kind == parquetfile.KindJSON {
				e.JSONColumns = append(e.JSONColumns, columns.paths[i])
			}
		}
		return parquetfile.NewWriter(e.out, columns.paths, columns.kinds), nil
	default:
		return &delimited{export: e}, nil
	}
}

// cellText is how a value is written where the format has no type for it.
func cellText(v value.Value) string {
	switch v.Type() {
	case value.TypeMissing, value.TypeNull, value.TypeUndefined:
		return ""
	case value.TypeString:
		return v.Str()
	case value.TypeInt32, value.TypeInt64:
		return strconv.FormatInt(v.Int64(), 10)
	case value.TypeDouble:
		return string(extjson.AppendDouble(nil, v.Double()))
	case value.TypeDecimal:
		return v.Decimal().String()
	case value.TypeDate:
		return time.UnixMilli(v.Date()).UTC().Format(extjson.TimeLayout)
	case value.TypeObjectID:
		return fmt.Sprintf("ObjectId(%x)", v.ObjectID())
	case value.TypeBinary:
		_, payload := v.Binary()
		return base64.StdEncoding.EncodeToString(payload)
	default:
		return string(extjson.Relaxed.Append(nil, v))
	}
}
