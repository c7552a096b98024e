package embedding

import (
	"cmp"
	"slices"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/argument"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/value"
)

// MaxDimensions is MongoDB's limit on the length of a vector.
const MaxDimensions = 8192

// maxFields bounds the fields of a definition.
const maxFields = 1000

// A Definition is the definition of a search index of the type vectorSearch.
type Definition struct {
	Vectors []Field
	// Filters are the paths that a query's filter may test.
	Filters []string
}

// A Field is a path that holds vectors.
type Field struct {
	Path       string
	Dimensions int
	Similarity Similarity

	names []string
}

var (
	definitionFields = argument.Spec{argument.Required("fields", argument.ArrayOf(argument.Doc)).Strict()}
	filterFields     = argument.Spec{argument.Required("type", argument.String), argument.Required("path", argument.String)}
	vectorFields     = append(slices.Clip(filterFields),
		argument.Required("numDimensions", argument.Number),
		argument.Required("similarity", argument.OneOf(string(Cosine), string(DotProduct), string(Euclidean))),
		// These trade accuracy for speed in an approximate search. An exact one meets any of them.
		argument.Optional("quantization", argument.OneOf("none", "scalar", "binary")),
		argument.Optional("indexingMethod", argument.OneOf("hnsw", "flat")),
		argument.Optional("hnswOptions", argument.Doc),
	)
)

func badValue(format string, args ...any) error {
	return errcode.New(errcode.BadValue, format, args...)
}

// ParseDefinition checks a definition.
func ParseDefinition(doc value.Doc) (*Definition, error) {
	if err := definitionFields.Check("definition", doc); err != nil {
		return nil, err
	}
	d := &Definition{}
	for i, field := range doc.Get("fields").Array().All() {
		if i == maxFields {
			return nil, badValue("a vector index has at most %d fields", maxFields)
		}
		if err := d.add(field.Doc()); err != nil {
			return nil, err
		}
	}
	if len(d.Vectors) == 0 {
		return nil, badValue("a vector index needs a field of the type 'vector'")
	}
	return d, nil
}

func (d *Definition) add(field value.Doc) error {
	kind, rules := field.Get("type"), vectorFields
	if kind == value.String("filter") {
		rules = filterFields
	} else if kind != value.String("vector") {
		return badValue("the type of a vector index's field must be 'vector' or 'filter', not %v", kind)
	}
	path := field.Get("path").Str()
	names, err := expr.SplitPath(path)
	if err := cmp.Or(rules.Check("definition.fields", field), err); err != nil {
		return err
	}
	switch n, _ := field.Get("numDimensions").Whole(); {
	case slices.Contains(d.Paths(), path):
		return badValue("the path %q appears twice in the definition", path)
	case kind == value.String("filter"):
		d.Filters = append(d.Filters, path)
	case n < 1 || n > MaxDimensions:
		return badValue("numDimensions must be a whole number from 1 to %d", MaxDimensions)
	default:
		d.Vectors = append(d.Vectors, Field{path, int(n), Similarity(field.Get("similarity").Str()), names})
	}
	return nil
}

// Paths returns every path in the definition.
func (d *Definition) Paths() []string {
	paths := slices.Clone(d.Filters)
	for _, f := range d.Vectors {
		paths = append(paths, f.Path)
	}
	return paths
}

// In returns the field's vector in a document, using the memory of buffer. It reports false if there
// is none that a query could be compared with. MongoDB stores such a document and never finds it.
func (f *Field) In(doc value.Doc, buffer Vector) (Vector, bool) {
	v, ok := Read(doc.Nested(f.names), f.Dimensions, buffer)
	return v, ok && len(v) == f.Dimensions && f.hasDirection(v)
}

// Check refuses a query's vector that cannot be compared with the field's.
func (f *Field) Check(query Vector) error {
	switch {
	case len(query) != f.Dimensions:
		return errcode.New(errcode.UnknownError, "vector field is indexed with %d dimensions but queried with %d", f.Dimensions, len(query))
	case !f.hasDirection(query):
		return errcode.New(errcode.UnknownError, "Cosine similarity cannot be calculated against a zero vector")
	}
	return nil
}

func (f *Field) hasDirection(v Vector) bool {
	return f.Similarity != Cosine || slices.ContainsFunc(v, func(x float64) bool { return x != 0 })
}
