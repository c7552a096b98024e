package parquetfile

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/deprecated"
	"github.com/parquet-go/parquet-go/format"

	"example.com/qshield/internal/owner/record"
	"example.com/qshield/mongoquery/value"
)

const (
	maxFields = 20_000
	// maxDepth leaves a row well within the nesting that a document may have.
	maxDepth = 80
)

// A node is a field of the schema.
type node struct {
	name     string
	repeated bool
	// definition counts the optional and repeated fields on the path to here, and repetition the repeated ones.
	definition, repetition int
	// columns are those of the leaves below.
	columns []*column

	// A leaf has convert, and any other node fields.
	convert func(parquet.Value) value.Value
	fields  []*node
	// isWrapper marks the groups that the format puts around a list or a map and around a list's element.
	isWrapper, hasTextKeys bool
	isText                 bool
}

func isFieldName(name string) bool { return utf8.ValidString(name) && strings.IndexByte(name, 0) < 0 }

// parseSchema reads the tree that the footer lists, each group before its fields.
func (r *Reader) parseSchema(elements []format.SchemaElement) (*node, error) {
	if len(elements) < 2 || len(elements) > maxFields {
		return nil, fmt.Errorf("the Parquet file has no columns, or more than %d", maxFields)
	}
	root := &node{}
	rest, err := r.parseFields(root, elements[0].NumChildren.V, elements[1:], 0)
	if err == nil && len(rest) > 0 {
		err = damaged("its schema is not one tree")
	}
	return root, err
}

func (r *Reader) parseFields(parent *node, count int32, elements []format.SchemaElement, depth int) (rest []format.SchemaElement, err error) {
	if depth > maxDepth {
		return nil, fmt.Errorf("the Parquet file's schema is nested more than %d levels deep", maxDepth)
	}
	seen := map[string]bool{}
	for range count {
		if len(elements) == 0 {
			return nil, damaged("its schema is not one tree")
		}
		element := &elements[0]
		if !isFieldName(element.Name) || seen[element.Name] {
			return nil, fmt.Errorf("the column name %s is repeated, or cannot be a field name", record.Excerpt(element.Name))
		}
		n := &node{name: element.Name, definition: parent.definition, repetition: parent.repetition}
		if element.RepetitionType.V != format.Required {
			n.definition++
		}
		if n.repeated = element.RepetitionType.V == format.Repeated; n.repeated {
			n.repetition++
		}
		if seen[n.name], elements = true, elements[1:]; element.NumChildren.V <= 0 {
			n.columns = []*column{{}}
			n.convert, n.isText, err = r.converter(element)
		} else if elements, err = r.parseFields(n, element.NumChildren.V, elements, depth+1); err == nil {
			r.markWrappers(n, element)
		}
		if err != nil {
			return nil, err
		}
		parent.fields, parent.columns = append(parent.fields, n), append(parent.columns, n.columns...)
	}
	return elements, nil
}

// markWrappers follows the format's rules for lists and maps, which allow for several older layouts.
func (r *Reader) markWrappers(n *node, element *format.SchemaElement) {
	logical, inner := logicalType(element), n.fields[0]
	if _, isVariant := logical.(*format.VariantType); isVariant {
		r.note(n.name, "a variant is kept in its binary parts")
	}
	if len(n.fields) != 1 || !inner.repeated {
		return
	}
	switch logical.(type) {
	case *format.ListType:
		n.isWrapper = true
		inner.isWrapper = inner.isWrapper || len(inner.fields) == 1 && !inner.fields[0].repeated && inner.name != "array" && inner.name != n.name+"_tuple"
	case *format.MapType:
		n.isWrapper, n.hasTextKeys = true, len(inner.fields) == 2 && inner.fields[0].isText
	}
}

// olderTypes gives the meaning of the annotations that files had before logical types.
var olderTypes = map[deprecated.ConvertedType]format.LogicalTypeValue{
	deprecated.UTF8: &format.StringType{}, deprecated.Enum: &format.EnumType{}, deprecated.Json: &format.JsonType{},
	deprecated.Bson: &format.BsonType{}, deprecated.Date: &format.DateType{},
	deprecated.List: &format.ListType{}, deprecated.Map: &format.MapType{}, deprecated.MapKeyValue: &format.MapType{},
	deprecated.TimeMillis:      &format.TimeType{Unit: parquet.Millisecond.TimeUnit()},
	deprecated.TimeMicros:      &format.TimeType{Unit: parquet.Microsecond.TimeUnit()},
	deprecated.TimestampMillis: &format.TimestampType{IsAdjustedToUTC: true, Unit: parquet.Millisecond.TimeUnit()},
	deprecated.TimestampMicros: &format.TimestampType{IsAdjustedToUTC: true, Unit: parquet.Microsecond.TimeUnit()},
	deprecated.Uint32:          &format.IntType{BitWidth: 32}, deprecated.Uint64: &format.IntType{BitWidth: 64},
}

func logicalType(element *format.SchemaElement) format.LogicalTypeValue {
	switch older := element.ConvertedType; {
	case element.LogicalType.Value != nil || !older.Valid:
		return element.LogicalType.Value
	case older.V == deprecated.Decimal:
		return &format.DecimalType{Scale: element.Scale.V}
	default:
		return olderTypes[older.V]
	}
}
