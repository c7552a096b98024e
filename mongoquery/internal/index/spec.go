package index

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/collation"
	"example.com/qshield/mongoquery/internal/language/number"
	"example.com/qshield/mongoquery/value"
)

const latestVersion = 2

// Normalize checks a specification from createIndexes, for a collection with the given default
// collation, and returns the index with the specification that listIndexes will show.
func Normalize(spec, defaultCollation value.Doc) (*Index, error) {
	const largest = 32 << 10 // Each request on the collection parses it again.
	if len(spec) > largest {
		return nil, errcode.New(errcode.CannotCreateIndex, "the specification of an index may have at most %d bytes", largest)
	}
	options, err := normalizeOptions(spec)
	if err != nil {
		return nil, err
	}
	for _, required := range []string{"key", "name"} {
		if !options.Has(required) {
			return nil, errcode.New(errcode.FailedToParse, "The '%s' field is a required property of an index specification", required)
		}
	}
	name := options.Get("name")
	if err := CheckName(name.Str()); err != nil {
		return nil, err
	}
	if isIDPattern(options.Get("key").Doc()) {
		if err := checkIDSpec(spec); err != nil {
			return nil, err
		}
		name = value.String(IDName)
	} else if name.Str() == IDName {
		return nil, errcode.New(errcode.BadValue, "The index name '_id_' is reserved for the _id index, which must have key pattern {_id: 1}")
	}
	version := cmp.Or(options.Get("v"), value.Int32(latestVersion))
	order, err := chooseCollation(options.Get("collation"), defaultCollation, version)
	if err != nil {
		return nil, err
	}
	if name.Str() == IDName && !sameDoc(order.Doc(), defaultCollation) {
		return nil, errcode.New(errcode.BadValue, "The _id index must have the same collation as the collection")
	}
	var b value.Builder
	b.AddAll(value.NewDoc(value.F("v", version), value.F("key", options.Get("key")), value.F("name", name)))
	for option, v := range options.With("collation", order).All() {
		if option != "v" && option != "key" && option != "name" {
			b.Add(option, v)
		}
	}
	if spec, err = kindOf(options.Get("key").Doc()).normalize(b.Doc()); err != nil {
		return nil, err
	}
	ix, err := Load(spec)
	if err != nil {
		return nil, err
	}
	return ix, ix.checkCombination()
}

// NormalizeID is [Normalize] for the idIndex option of a new collection, which may be nil.
func NormalizeID(spec, defaultCollation value.Doc) (*Index, error) {
	if spec == nil {
		spec = value.NewDoc(value.F("key", idPattern().Value()), value.F("name", value.String(IDName)))
	}
	ix, err := Normalize(spec, defaultCollation)
	if err == nil && !ix.IsID() {
		return nil, notIDPattern(ix.Pattern)
	}
	return ix, err
}

func idPattern() value.Doc { return value.NewDoc(value.F("_id", value.Int32(1))) }

func notIDPattern(pattern value.Doc) error {
	return errcode.New(errcode.BadValue, "The field 'key' for an _id index must be {_id: 1}, but got %v", pattern)
}

func checkIDSpec(spec value.Doc) error {
	if pattern := spec.Get("key").Doc(); !sameDoc(pattern, idPattern()) {
		return notIDPattern(pattern)
	}
	for name := range spec.All() {
		if !slices.Contains([]string{"v", "key", "name", "ns", "collation"}, name) {
			return errcode.New(errcode.InvalidIndexSpecificationOption, "The field '%s' is not valid for an _id index specification", name)
		}
	}
	return nil
}

// CheckName refuses a name that no index may have.
func CheckName(name string) error {
	switch {
	case name == "":
		return cannotCreate("index name cannot be empty")
	case strings.Contains(name, "\x00"):
		return cannotCreate("index name cannot contain NUL bytes")
	case name == InternalName:
		return errcode.New(errcode.BadValue, "The index name '*' is not valid.")
	}
	return nil
}

// chooseCollation returns the index's collation in full, or a missing value for binary order.
func chooseCollation(given value.Value, inherited value.Doc, version value.Value) (value.Value, error) {
	spec := inherited
	switch {
	case given.IsMissing() && version.Int64() < latestVersion:
		return value.Missing, nil
	case version.Int64() < latestVersion:
		return value.Missing, cannotCreate("cannot create an index with the 'collation' option and v=%v", version)
	case !given.IsMissing():
		c, err := collation.Parse(given.Doc())
		if err != nil || c == nil {
			return value.Missing, err
		}
		spec = c.Spec()
	}
	if spec == nil {
		return value.Missing, nil
	}
	return spec.Value(), nil
}

func normalizeOptions(spec value.Doc) (value.Doc, error) {
	var b value.Builder
	var seen []string
	for name, given := range spec.All() {
		v, err := normalizeOption(name, given)
		if err != nil {
			return nil, err
		}
		if slices.Contains(seen, name) {
			return nil, errcode.New(errcode.BadValue, "The field '%s' appears multiple times in an index specification", name)
		}
		seen = append(seen, name)
		b.Add(name, v)
	}
	return b.Doc(), nil
}

// normalizeOption returns the value to store for an option, which is missing if it has no effect.
func normalizeOption(name string, v value.Value) (value.Value, error) {
	switch name {
	case "key":
		if err := wantType(name, v, value.TypeDoc); err != nil {
			return v, err
		}
		return v, checkPattern(v.Doc())
	case "name", "default_language", "language_override":
		return v, wantType(name, v, value.TypeString)
	case "v":
		return normalizeVersion(v)
	case "hidden":
		return ifTrue(v), wantType(name, v, value.TypeBool)
	case "unique", "prepareUnique":
		return ifTrue(v), wantFlag(name, v)
	case "sparse", "background":
		return value.Bool(v.Truthy()), wantFlag(name, v)
	case "dropDups":
		return value.Missing, wantFlag(name, v)
	case "ns":
		return value.Missing, nil
	case "expireAfterSeconds":
		return normalizeLifetime(v)
	case "partialFilterExpression", "wildcardProjection":
		return v, wantType(name, v, value.TypeDoc)
	case "collation":
		if v.Type() == value.TypeDoc && v.Doc().IsEmpty() {
			return v, errcode.New(errcode.BadValue, "The field 'collation' cannot be an empty object.")
		}
		return v, wantType(name, v, value.TypeDoc)
	case "storageEngine":
		if v.Type() != value.TypeDoc || v.Doc().IsEmpty() {
			return v, cannotCreate("The field 'storageEngine' must be a document that is not empty")
		}
		return v, checkStorageEngine(v.Doc())
	case "textIndexVersion", "2dsphereIndexVersion", "bits", "min", "max", "coarsestIndexedLevel", "finestIndexedLevel":
		return v, wantNumber(name, v)
	case "weights":
		if v.Type() == value.TypeString || v.Type() == value.TypeArray {
			return v, nil // the index's kind judges these
		}
		return v, wantType(name, v, value.TypeDoc)
	}
	return v, errcode.New(errcode.InvalidIndexSpecificationOption, "The field '%s' is not valid for an index specification", name)
}

func ifTrue(v value.Value) value.Value {
	if v.Truthy() {
		return value.Bool(true)
	}
	return value.Missing
}

func wantType(name string, v value.Value, t value.Type) error {
	if v.Type() != t {
		return errcode.New(errcode.TypeMismatch, "The field '%s' must be of type %v, but got %v", name, t, v.Type())
	}
	return nil
}

func wantNumber(name string, v value.Value) error {
	if !v.IsNumber() {
		return errcode.New(errcode.TypeMismatch, "The field '%s' must be a number, but got %v", name, v.Type())
	}
	return nil
}

func wantFlag(name string, v value.Value) error {
	if v.IsNumber() {
		return nil
	}
	return wantType(name, v, value.TypeBool)
}

func normalizeVersion(v value.Value) (value.Value, error) {
	if err := wantNumber("v", v); err != nil {
		return v, err
	}
	switch n, ok := number.WholeInt32(v); {
	case !ok:
		return v, errcode.New(errcode.BadValue, "Index version must be representable as a 32-bit integer, but got %v", v)
	case n < 1 || n > latestVersion:
		return v, cannotCreate("cannot create an index with v=%d", n)
	default:
		return value.Int32(n), nil
	}
}

func normalizeLifetime(v value.Value) (value.Value, error) {
	switch {
	case !v.IsNumber():
		return v, cannotCreate("TTL index 'expireAfterSeconds' option must be numeric, but received a type of '%v'", v.Type())
	case v.IsNaN():
		return value.Int32(math.MaxInt32), nil
	}
	seconds := number.Clamp(v)
	if seconds < 0 || seconds > math.MaxInt32 {
		return v, cannotCreate("TTL index 'expireAfterSeconds' option must be from 0 to %d, but got %v", math.MaxInt32, v)
	}
	return value.Int(seconds), nil
}

// checkStorageEngine accepts the options that mongod does. They tune its files, so they change no answer.
func checkStorageEngine(engines value.Doc) error {
	for name, v := range engines.All() {
		switch {
		case v.Type() != value.TypeDoc:
			return errcode.New(errcode.BadValue, "'storageEngine.%s' has to be an embedded document.", name)
		case name != "wiredTiger":
			return errcode.New(errcode.InvalidOptions, "%s is not a registered storage engine for this server", name)
		}
	}
	return nil
}

func errCompoundTTL() error {
	return cannotCreate("TTL indexes are single-field indexes, compound indexes do not support TTL.")
}

// checkCombination refuses options that do not go with the key pattern, or with each other.
func (ix *Index) checkCombination() error {
	switch {
	case ix.wildcard != nil:
		if err := ix.checkWildcard(); err != nil {
			return err
		}
	case ix.Spec.Has("wildcardProjection"):
		return errcode.New(errcode.BadValue, "The field 'wildcardProjection' is only allowed in a 'wildcard' index")
	}
	if err := checkPartial(ix.Spec.Get("partialFilterExpression").Doc(), 0); err != nil {
		return err
	}
	switch {
	case ix.Expires() && len(ix.fields) > 1:
		return errCompoundTTL()
	case ix.unique && ix.prepared:
		return cannotCreate("cannot create an index with the 'unique' option and the 'prepareUnique' option")
	case ix.RefusesDuplicates() && ix.isHashed():
		return errcode.New(16764, "Currently hashed indexes cannot guarantee uniqueness. Use a regular index.")
	case ix.sparse && ix.partial != nil:
		return cannotCreate(`cannot mix "partialFilterExpression" and "sparse" options`)
	}
	return nil
}
