package database

import (
	"cmp"
	"math"

	"example.com/qshield/enclave/internal/database/catalog"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// Capped, clustered and time-series collections are stored as plain ones are. This file has the
// rules that they share, and each has a file for its own.

// lifetimeOption makes the documents of a clustered or a time-series collection expire. It is kept
// in the collection's first index too, which then works as any TTL index does.
const lifetimeOption = "expireAfterSeconds"

func invalidOptions(format string, args ...any) error {
	return errcode.New(errcode.InvalidOptions, format, args...)
}

// kindOf returns the kind of collection that options define.
func kindOf(options value.Doc) catalog.Kind {
	switch {
	case options.Has("timeseries"):
		return catalog.TimeSeries
	case options.Get("clusteredIndex").Truthy():
		return catalog.Clustered
	case options.Get("capped").Truthy():
		return catalog.Capped
	}
	return catalog.Collection
}

// normalizeKind checks the options that go with a kind of collection, and returns them as
// listCollections shows them. It leaves its own result unchanged.
func normalizeKind(options value.Doc) (_ value.Doc, err error) {
	switch kindOf(options) {
	case catalog.TimeSeries:
		options, err = normalizeTimeSeries(options)
	case catalog.Clustered:
		options, err = normalizeClustered(options)
	case catalog.Capped:
		options = normalizeCapped(options).With("clusteredIndex", value.Missing)
	default:
		options = options.With("capped", value.Missing).With("clusteredIndex", value.Missing)
	}
	lifetime := options.Get(lifetimeOption)
	if err != nil || lifetime.IsMissing() {
		return options, err
	}
	switch seconds := mongoquery.IntArgument(lifetime); {
	case !options.Has("timeseries") && !options.Has("clusteredIndex"):
		return nil, invalidOptions("'expireAfterSeconds' is only for time-series and clustered collections; use a TTL index")
	case !lifetime.IsNumber() || seconds < 0 || seconds > math.MaxInt32:
		return nil, invalidOptions("'expireAfterSeconds' must be 'off' or a number from 0 to %d, not %v", math.MaxInt32, lifetime)
	case lifetime.IsNaN(): // as in an index: a mistake must not delete every document
		return options.With(lifetimeOption, value.Int64(math.MaxInt32)), nil
	default:
		return options.With(lifetimeOption, value.Int64(seconds)), nil
	}
}

// firstIndex returns the index that a collection has from the start, which holds its collation.
func firstIndex(options value.Doc) (*mongoquery.Index, error) {
	var spec value.Doc
	switch kindOf(options) {
	case catalog.TimeSeries:
		key := value.NewDoc(value.F(options.At("timeseries.timeField").Str(), value.Int32(1)))
		spec = value.NewDoc(value.F("key", key.Value()), value.F("name", value.String(mongoquery.InternalIndexName))).With("collation", options.Get("collation"))
	case catalog.Clustered:
		spec = options.Get("clusteredIndex").Doc().With("collation", options.Get("collation")).With("clustered", value.Bool(true))
	default:
		return mongoquery.NewIDIndex(options.Get("idIndex").Doc(), options.Get("collation").Doc())
	}
	return mongoquery.LoadIndex(spec.With(lifetimeOption, options.Get(lifetimeOption)))
}

// withChange returns the entry's options after one field of collMod.
func withChange(entry *catalog.Entry, options value.Doc, name string, v value.Value) (value.Doc, error) {
	only := func(allowed bool, changed value.Doc) (value.Doc, error) {
		if !allowed {
			return nil, invalidOptions("the option %s does not apply to %v, whose kind is %s", name, entry.Namespace, entry.Kind)
		}
		return changed, nil
	}
	switch name {
	case "viewOn", "pipeline":
		return only(entry.IsView(), options.With(name, v))
	case "cappedSize":
		return only(entry.Kind == catalog.Capped, options.With("size", v))
	case "cappedMax":
		return only(entry.Kind == catalog.Capped, options.With("max", v))
	case lifetimeOption:
		if v == value.String("off") {
			v = value.Missing
		}
		return only(entry.Kind == catalog.TimeSeries || entry.Kind == catalog.Clustered, options.With(name, v))
	case "timeseries":
		if entry.Kind == catalog.TimeSeries {
			return coarsen(options, v.Doc())
		}
		return only(false, nil)
	}
	return only(!entry.IsView() && entry.Kind != catalog.TimeSeries, options.With(name, v))
}

// setLifetime puts the lifetime among a collection's new options into its first index.
func (c *Collection) setLifetime(options value.Doc) error {
	first := &c.table.Entry.Indexes[0]
	lifetime := options.Get(lifetimeOption)
	if lifetime == first.Spec.Get(lifetimeOption) {
		return nil
	}
	// Expired documents go first, since a longer lifetime would revive them.
	if err := c.removeAllExpired(); err != nil {
		return err
	}
	changed, err := mongoquery.LoadIndex(first.Spec.With(lifetimeOption, lifetime))
	if err == nil {
		first.Index = changed
	}
	return err
}

// newIndex checks a specification from createIndexes. It returns nil for a clustered index that is
// there already.
func (h *handle) newIndex(spec value.Doc) (*mongoquery.Index, error) {
	if spec.Has("clustered") {
		return nil, h.checkClusteredSpec(spec)
	}
	ix, err := mongoquery.NewIndex(spec, h.Collation)
	if err != nil || ix.IsID() && h.Kind == catalog.Clustered {
		return nil, err
	}
	if first := h.table.Index(0); h.Kind == catalog.Clustered && ix.Name == first.Name {
		return nil, errcode.New(6100906, "the clustered index of %v has the name %s already", h.Namespace, ix.Name)
	}
	return ix, h.checkIndex(ix)
}

// checkIndex refuses an index that does not suit the kind of collection.
func (h *handle) checkIndex(ix *mongoquery.Index) error {
	switch {
	case h.Kind == catalog.Capped && ix.Expires():
		return errcode.New(errcode.CannotCreateIndex, "Cannot create TTL index on a capped collection")
	case h.Kind == catalog.TimeSeries:
		return h.checkTimeSeriesIndex(ix)
	}
	return nil
}

// checkTransaction refuses a write in a transaction where MongoDB does. A commit finds documents
// again by their _id, which measurements lack, and could not tell what an insert should evict.
func (h *handle) checkTransaction() error {
	if h.db.caller.InTransaction && (h.Kind == catalog.Capped || h.Kind == catalog.TimeSeries) {
		return errcode.New(errcode.OperationNotSupportedInTransaction, "cannot write to the %s collection %v in a transaction", h.Kind, h.Namespace)
	}
	return nil
}

// given returns an option, where null stands for none.
func given(options value.Doc, name string) value.Value {
	if v := options.Get(name); !v.IsNullish() {
		return v
	}
	return value.Missing
}

func givenOr(options value.Doc, name string, otherwise value.Value) value.Value {
	return cmp.Or(given(options, name), otherwise)
}
