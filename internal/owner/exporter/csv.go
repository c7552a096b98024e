package exporter

import (
	"context"
	"encoding/base64"
	"fmt"
	"strconv"
	"strings"
	"time"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/value"
)

// maxColumns is the width of a spreadsheet.
const maxColumns = 16384

// A layout is a table's columns.
type layout struct {
	paths    []string
	position map[string]int
}

// leaves visits each value that is not a document with fields, under its dotted path.
func leaves(prefix string, doc value.Doc, visit func(path string, v value.Value) error) (err error) {
	for name, v := range doc.All() {
		if v.Type() == value.TypeDoc && !v.Doc().IsEmpty() {
			err = leaves(prefix+name+".", v.Doc(), visit)
		} else {
			err = visit(prefix+name, v)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// discover reads the documents once, to give every field a column.
func (e *export) discover(ctx context.Context) (*layout, error) {
	l := &layout{position: map[string]int{}}
	return l, e.each(ctx, func(doc value.Doc) error {
		return leaves("", doc, func(path string, _ value.Value) error {
			if _, known := l.position[path]; known {
				return nil
			}
			if len(l.paths) == maxColumns {
				return fmt.Errorf("the documents have more than %d different fields; choose some with --fields", maxColumns)
			}
			path = strings.Clone(path)
			l.position[path], l.paths = len(l.paths), append(l.paths, path)
			return nil
		})
	})
}

func (l *layout) fill(row []value.Value, doc value.Doc) error {
	if l.position == nil {
		for i, path := range l.paths {
			row[i] = doc.At(path)
		}
		return nil
	}
	clear(row)
	return leaves("", doc, func(path string, v value.Value) error {
		at, known := l.position[path]
		if !known || !row[at].IsMissing() {
			return fmt.Errorf("the field %q was added during the export, or a document has it twice; name the columns with --fields", path)
		}
		row[at] = v
		return nil
	})
}

func (e *export) writeCSV(ctx context.Context) (err error) {
	columns := &layout{paths: e.Fields}
	if len(e.Fields) == 0 {
		if columns, err = e.discover(ctx); err != nil {
			return err
		}
	}
	row := make([]value.Value, len(columns.paths))
	if !e.NoHeader && len(row) > 0 {
		for i, path := range columns.paths {
			row[i] = value.String(path)
		}
		if _, err := e.out.Write(e.appendRow(nil, row)); err != nil {
			return err
		}
	}
	return e.write(ctx, func(dst []byte, doc value.Doc) ([]byte, error) {
		err := columns.fill(row, doc)
		return e.appendRow(dst, row), err
	})
}

func (e *export) appendRow(dst []byte, row []value.Value) []byte {
	for i, v := range row {
		if i > 0 {
			dst = append(dst, ',')
		}
		cell := cellText(v)
		if !v.IsNumber() && isFormula(cell) {
			cell, e.Guarded = "'"+cell, e.Guarded+1
		}
		// Semicolons and tabs are quoted too, since some spreadsheets split at them.
		if strings.ContainsAny(cell, ",;\t\"\r\n") || strings.Trim(cell, " ") != cell || cell == "" && len(row) == 1 {
			cell = `"` + strings.ReplaceAll(cell, `"`, `""`) + `"`
		}
		dst = append(dst, cell...)
	}
	return append(dst, '\n')
}

func isFormula(cell string) bool {
	cell = strings.TrimLeft(cell, " \n")
	return cell != "" && strings.IndexByte("=+-@\t\r", cell[0]) >= 0
}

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
