package source

import (
	"fmt"
	"slices"
	"strings"

	"example.com/qshield/mongoquery/value"
)

// Old servers stored whatever options a client sent, and listed some that only their storage engine knew.
var (
	obsoleteOptions = strings.Fields("create flags autoIndexId usePowerOf2Sizes noPadding temp $nExtents safe w strict")
	indexOptions    = strings.Fields(`key name unique sparse hidden partialFilterExpression expireAfterSeconds collation clustered
		prepareUnique weights default_language language_override textIndexVersion 2dsphereIndexVersion bits min max bucketSize
		coarsestIndexedLevel finestIndexedLevel wildcardProjection storageEngine background`)
)

func (c *Collection) notef(format string, args ...any) {
	c.Notes = append(c.Notes, fmt.Sprintf(format, args...))
}

// modernize leaves a definition and indexes that today's create and createIndexes take, as the flags allow.
func (c *Collection) modernize(options Options) {
	if options.NoOptions && c.Open != nil && c.Definition != nil {
		c.Definition = value.NewDoc()
	}
	if options.NoIndexes {
		c.Indexes, c.SearchIndexes = nil, nil
	}
	for name, v := range c.Definition.All() {
		isCap := name == "capped" || name == "size" || name == "max"
		// What a time-series collection lists of these two is about its buckets.
		ofBuckets := c.Definition.Has("timeseries") && (name == "validator" || name == "clusteredIndex")
		if v.IsNullish() || isCap && !c.Definition.Get("capped").Truthy() || ofBuckets || slices.Contains(obsoleteOptions, name) {
			c.Definition = c.Definition.With(name, value.Missing)
			c.notef("the option %q means nothing here, and is left out", name)
		}
	}
	for i, index := range c.Indexes {
		var notes []string
		c.Indexes[i], notes = ModernIndex(index, options.ConvertLegacyIndexes)
		c.Notes = append(c.Notes, notes...)
	}
}

// ModernIndex returns an index without the options that no server knows, as mongorestore does, and notes
// on what it has changed. With convert, it also respells the keys that servers before 3.4 took for 1.
func ModernIndex(index value.Doc, convert bool) (modern value.Doc, notes []string) {
	var b value.Builder
	label := "the index " + index.Get("name").Str()
	for name, v := range index.All() {
		switch key := modernKey(v.Doc()).Value(); {
		case name == "v" || name == "ns":
		case v.IsNullish() || !slices.Contains(indexOptions, name):
			notes = append(notes, fmt.Sprintf("%s: the option %q means nothing here, and is left out", label, name))
		case name == "key" && key != v && convert:
			b.Add(name, key)
			notes = append(notes, fmt.Sprintf("%s: the key %v becomes %v", label, v, key))
		case name == "key" && key != v:
			notes = append(notes, fmt.Sprintf("%s has the key %v, which only old servers took; --convertLegacyIndexes makes it %v", label, v, key))
			fallthrough
		default:
			b.Add(name, v)
		}
	}
	return b.Doc(), notes
}

func modernKey(key value.Doc) value.Doc {
	var b value.Builder
	for path, kind := range key.All() {
		if isNamed := kind.Type() == value.TypeString && kind.Str() != ""; !isNamed && (!kind.IsNumber() || !kind.Truthy()) {
			kind = value.Int32(1)
		}
		b.Add(path, kind)
	}
	return b.Doc()
}
