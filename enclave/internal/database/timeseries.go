package database

import (
	"bytes"
	"cmp"
	"slices"
	"strings"

	"example.com/qshield/enclave/internal/database/catalog"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// A time-series collection stores each measurement as a document. Leaves are columns with their
// minima and maxima already, so it needs no buckets, and the options about them have no effect. An
// _id is an ordinary field. The first index is on the time, and serves only expiry.

// granularities gives the seconds that MongoDB's buckets span, and those to which it rounds their start.
var granularities = map[string]struct{ span, rounding int64 }{
	"seconds": {3600, 60}, "minutes": {86400, 3600}, "hours": {2592000, 86400},
}

func normalizeTimeSeries(options value.Doc) (value.Doc, error) {
	for _, name := range []string{
		"validator", "validationLevel", "validationAction", "idIndex", "autoIndexId", "clusteredIndex", "changeStreamPreAndPostImages", "size",
	} {
		if options.Has(name) {
			return nil, invalidOptions("'timeseries' is not allowed with '%s'", name)
		}
	}
	spec := options.Get("timeseries").Doc()
	timeField, metaField := spec.Get("timeField"), given(spec, "metaField")
	switch {
	case timeField.Str() == "" || strings.ContainsAny(timeField.Str()+metaField.Str(), ".\x00"):
		return nil, invalidOptions("'timeField' and 'metaField' must name top-level fields")
	case metaField == timeField || metaField == value.String("_id"):
		return nil, invalidOptions("'metaField' cannot be \"_id\" or the same as 'timeField'")
	}
	granularity, span, rounding := given(spec, "granularity"), given(spec, "bucketMaxSpanSeconds"), given(spec, "bucketRoundingSeconds")
	seconds := mongoquery.IntArgument(span)
	if rounding.IsMissing() {
		granularity = cmp.Or(granularity, value.String("seconds"))
		usual := granularities[granularity.Str()].span
		if !span.IsMissing() && seconds != usual {
			return nil, errcode.New(5510500, "'bucketMaxSpanSeconds' must be %d for this granularity, or else equal 'bucketRoundingSeconds'", usual)
		}
		seconds = usual
	} else if rounding = value.Int(mongoquery.IntArgument(rounding)); !granularity.IsMissing() || rounding != value.Int(seconds) || seconds > 365*86400 {
		return nil, invalidOptions("'bucketRoundingSeconds' must equal 'bucketMaxSpanSeconds', be at most a year, and come without 'granularity'")
	}
	return options.With("capped", value.Missing).With("timeseries", value.NewDoc(
		value.F("timeField", timeField), value.F("metaField", metaField), value.F("granularity", granularity),
		value.F("bucketRoundingSeconds", rounding), value.F("bucketMaxSpanSeconds", value.Int(seconds)),
	).Value()), nil
}

// coarsen applies the option timeseries of collMod, which can only make buckets span more.
func coarsen(options, change value.Doc) (value.Doc, error) {
	before, after := options.Get("timeseries").Doc(), options.Get("timeseries").Doc()
	var anyGiven bool
	for _, name := range []string{"granularity", "bucketRoundingSeconds", "bucketMaxSpanSeconds"} {
		after, anyGiven = after.With(name, given(change, name)), anyGiven || !given(change, name).IsMissing()
	}
	if !anyGiven {
		return options, nil
	}
	options, err := normalizeTimeSeries(options.With("timeseries", after.Value()))
	after = options.Get("timeseries").Doc()
	rounding := func(spec value.Doc) int64 {
		return cmp.Or(spec.Get("bucketRoundingSeconds").Int64(), granularities[spec.Get("granularity").Str()].rounding)
	}
	if err == nil && (after.Get("bucketMaxSpanSeconds").Int64() < before.Get("bucketMaxSpanSeconds").Int64() || rounding(after) < rounding(before)) {
		err = invalidOptions("Invalid transition for timeseries: the granularity can only become coarser")
	}
	return options, err
}

func (i *Info) timeField() string { return i.Options.At("timeseries.timeField").Str() }

// isMetadata reports whether a dotted path is in the metaField.
func (i *Info) isMetadata(path string) bool {
	top, _, _ := strings.Cut(path, ".")
	return value.String(top) == i.Options.At("timeseries.metaField")
}

// measurement returns a document as a time-series collection stores it. As in MongoDB, the fields
// of its metadata are sorted, so that their order does not make two series of one.
func (i *Info) measurement(doc value.Doc) (value.Doc, error) {
	if name := i.timeField(); doc.Get(name).Type() != value.TypeDate {
		return nil, errcode.New(errcode.BadValue, "'%s' must be present and contain a valid BSON UTC datetime value", name)
	}
	if name := i.Options.At("timeseries.metaField"); !name.IsMissing() && doc.Get(name.Str()).Doc() != nil {
		return doc.With(name.Str(), sortFields(doc.Get(name.Str()))), nil
	}
	return doc, nil
}

func sortFields(v value.Value) value.Value {
	if v.Doc() == nil {
		return v
	}
	var fields []value.Field
	for name, inner := range v.Doc().All() {
		fields = append(fields, value.F(name, sortFields(inner)))
	}
	if v.Type() == value.TypeArray {
		return value.Array(value.NewDoc(fields...)).Value()
	}
	slices.SortStableFunc(fields, func(a, b value.Field) int { return strings.Compare(a.Name, b.Name) })
	return value.NewDoc(fields...).Value()
}

// CheckUpdate refuses a statement of the update command that MongoDB does not allow on the
// collection. On a time series it may only relabel whole series: select by metadata, and change that.
func (i *Info) CheckUpdate(statement value.Doc, filter *mongoquery.Filter) error {
	if i.Kind != catalog.TimeSeries {
		return nil
	}
	update := statement.Get("u")
	if first, _ := update.Doc().First(); !statement.Get("multi").Truthy() || statement.Get("upsert").Truthy() || !strings.HasPrefix(first, "$") {
		return invalidOptions("an update on a time-series collection must have multi: true and update operators, and cannot upsert")
	}
	allowed := i.Options.Get("timeseries").Doc().Has("metaField") && i.readsOnlyMetadata(filter)
	for operator, fields := range update.Doc().All() {
		for path, operand := range fields.Doc().All() {
			allowed = allowed && i.isMetadata(path) && (operator != "$rename" || i.isMetadata(operand.Str()))
		}
	}
	if !allowed {
		return invalidOptions("an update on a time-series collection can only query and change its metaField")
	}
	return nil
}

func (i *Info) readsOnlyMetadata(filter *mongoquery.Filter) bool {
	for leaf := range filter.Leaves {
		if !leaf.Op.HasPath() || !i.isMetadata(leaf.Path) {
			return false
		}
	}
	return true
}

// RefuseTimeSeries fails on a time-series collection, for what MongoDB does not do on one.
func (i *Info) RefuseTimeSeries(what string) error {
	if i.Kind != catalog.TimeSeries {
		return nil
	}
	return errcode.New(errcode.CommandNotSupportedOnView, "%s is not supported on the time-series collection %v", what, i.Namespace)
}

func (i *Info) checkTimeSeriesIndex(ix *mongoquery.Index) error {
	partial := ix.Spec.Get("partialFilterExpression").Doc()
	switch first, _ := ix.Pattern.First(); {
	case ix.RefusesDuplicates():
		return invalidOptions("Unique indexes are not supported on time-series collections")
	case ix.Expires() && (first != i.timeField() || partial == nil || !i.readsOnlyMetadata(ix.Partial())):
		return invalidOptions("a TTL index on a time-series collection must be on its timeField, with a partial filter on its metaField")
	case partial != nil && !bytes.Equal(ix.Collation, i.Collation):
		return errcode.New(errcode.IndexOptionsConflict, "a partial index on a time-series collection must have the collection's collation")
	}
	for path, kind := range ix.Pattern.All() {
		switch {
		case kind == value.String("text"):
			return invalidOptions("Text indexes are not supported on time-series collections")
		case i.isMetadata(path):
		case strings.HasSuffix(path, "$**") || !kind.IsNumber() && (kind != value.String("2dsphere") || path == i.timeField()):
			return errcode.New(errcode.CannotCreateIndex, "Invalid index spec for time-series collection: %v", ix.Pattern)
		case path != i.timeField() && ix.Spec.Get("sparse").Truthy():
			return invalidOptions("Sparse indexes are not supported on time-series measurements")
		}
	}
	return nil
}
