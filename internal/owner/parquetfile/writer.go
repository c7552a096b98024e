package parquetfile

import (
	"errors"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/parquet-go/parquet-go"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/value"
)

// groupBytes is the size of the values after which a row group ends. A group is held in memory.
const groupBytes = 16 << 20

var errNotUTF8 = errors.New("it has text that is not UTF-8, which Parquet cannot hold; --type bson keeps it")

// A Kind is a type of column. The zero Kind is that of a column that has had only nulls.
type Kind int

const (
	kindNull Kind = iota
	kindInt32
	kindSmallInt64 // a double holds each of its values exactly
	kindInt64
	kindDouble
	kindBool
	kindText
	kindDate
	kindBinary
	// KindJSON holds any value, as relaxed Extended JSON.
	KindJSON
)

// With returns the narrowest kind that holds the values of k and also v.
func (k Kind) With(v value.Value) Kind {
	low, high := min(k, kindOf(v)), max(k, kindOf(v))
	if low == kindNull || low == high || high <= kindInt64 || high == kindDouble && low != kindInt64 {
		return high
	}
	return KindJSON
}

func kindOf(v value.Value) Kind {
	switch subtype, _ := v.Binary(); {
	case v.IsMissing() || v == value.Null:
		return kindNull
	case v.Type() == value.TypeInt64 && v.Int64() >= -1<<53 && v.Int64() <= 1<<53:
		return kindSmallInt64
	case v.Type() == value.TypeBinary && subtype == 0:
		return kindBinary
	}
	if kind, found := kinds[v.Type()]; found {
		return kind
	}
	return KindJSON
}

var (
	kinds = map[value.Type]Kind{
		value.TypeInt32: kindInt32, value.TypeInt64: kindInt64, value.TypeDouble: kindDouble,
		value.TypeBool: kindBool, value.TypeString: kindText, value.TypeDate: kindDate,
	}
	leaves = [...]parquet.Node{
		kindNull: parquet.String(), kindInt32: parquet.Int(32), kindSmallInt64: parquet.Int(64), kindInt64: parquet.Int(64),
		kindDouble: parquet.Leaf(parquet.DoubleType), kindBool: parquet.Leaf(parquet.BooleanType), kindText: parquet.String(),
		kindDate: parquet.Timestamp(parquet.Millisecond), kindBinary: parquet.Leaf(parquet.ByteArrayType), KindJSON: parquet.JSON(),
	}
)

// An orderedGroup keeps its fields in the order of the columns, where the library's sorts them by name.
type orderedGroup struct {
	parquet.Group
	fields []parquet.Field
}

func (g orderedGroup) Fields() []parquet.Field { return g.fields }

// A Writer writes rows whose columns may all be null.
type Writer struct {
	file  *parquet.GenericWriter[any]
	kinds []Kind
	row   parquet.Row
	held  int
}

// NewWriter takes the name and the kind of each column. The names must differ.
func NewWriter(out io.Writer, names []string, kinds []Kind) *Writer {
	root := orderedGroup{Group: parquet.Group{}}
	for i, name := range names {
		root.Group[name] = parquet.Optional(leaves[kinds[i]])
	}
	sorted := root.Group.Fields()
	for _, name := range names {
		at, _ := slices.BinarySearchFunc(sorted, name, func(f parquet.Field, name string) int { return strings.Compare(f.Name(), name) })
		root.fields = append(root.fields, sorted[at])
	}
	return &Writer{kinds: kinds, file: parquet.NewGenericWriter[any](out, parquet.NewSchema("document", root), parquet.Compression(&parquet.Snappy))}
}

// Write adds a row, whose values the columns' kinds must hold.
func (w *Writer) Write(values []value.Value) error {
	w.row = w.row[:0]
	for i, v := range values {
		if w.held += v.Size() + 1; kindOf(v) == kindNull {
			w.row = append(w.row, parquet.NullValue().Level(0, 0, i))
			continue
		}
		stored := w.kinds[i].store(v)
		if kind := w.kinds[i]; (kind == kindText || kind == KindJSON) && !utf8.Valid(stored.ByteArray()) {
			return errNotUTF8
		}
		w.row = append(w.row, stored.Level(0, 1, i))
	}
	if _, err := w.file.WriteRows([]parquet.Row{w.row}); err != nil || w.held < groupBytes {
		return err
	}
	w.held = 0
	return w.file.Flush()
}

func (k Kind) store(v value.Value) parquet.Value {
	switch k {
	case kindInt32:
		return parquet.Int32Value(v.Int32())
	case kindSmallInt64, kindInt64:
		return parquet.Int64Value(v.Int64())
	case kindDate:
		return parquet.Int64Value(v.Date())
	case kindDouble:
		return parquet.DoubleValue(v.Float())
	case kindBool:
		return parquet.BooleanValue(v.Bool())
	case kindText:
		return parquet.ByteArrayValue([]byte(v.Str()))
	case kindBinary:
		_, payload := v.Binary()
		return parquet.ByteArrayValue(payload)
	default:
		return parquet.ByteArrayValue(extjson.Relaxed.Append(nil, v))
	}
}

// Close writes the footer.
func (w *Writer) Close() error { return w.file.Close() }
