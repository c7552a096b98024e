package admin

import (
	"cmp"
	"time"

	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/command/read"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// DataSize answers dataSize.
func DataSize(c *call.Call) error {
	ns := call.FullNamespace(c.Target())
	if c.Arg("min").Doc().IsEmpty() != c.Arg("max").Doc().IsEmpty() {
		return errcode.New(errcode.BadValue, "min and max must be given together")
	}
	started := time.Now()
	return read.With(c, func(k *read.Catalog) error {
		collection, err := k.Inspect(ns)
		var size, count int64
		if collection != nil {
			size, count, err = measure(c, collection)
		}
		c.Reply.Add("size", value.Int64(size))
		c.Reply.Add("numObjects", value.Int64(count))
		c.Reply.Add("millis", c.MillisSince(started))
		return err
	})
}

func measure(c *call.Call, collection *database.Collection) (size, count int64, err error) {
	c.Reply.Add("estimate", value.Bool(c.Arg("estimate").Truthy()))
	var request mongoquery.Request
	if low := c.Arg("min").Doc(); !low.IsEmpty() {
		if request, err = rangeRequest(collection, c.Arg("keyPattern").Doc(), low, c.Arg("max").Doc()); err != nil {
			return 0, 0, err
		}
	}
	records, err := collection.Records(&request)
	if err != nil {
		return 0, 0, err
	}
	maxSize, maxObjects := mongoquery.IntArgument(c.Arg("maxSize")), mongoquery.IntArgument(c.Arg("maxObjects"))
	for {
		record, found, err := records.Next()
		if !found {
			return size, count, err
		}
		size, count = size+int64(len(record.Doc)), count+1
		if maxSize != 0 && size > maxSize || maxObjects != 0 && count > maxObjects {
			c.Reply.Add("maxReached", value.Bool(true))
			return size, count, nil
		}
	}
}

// rangeRequest reads from low up to high in an index that starts with the fields of pattern, or of
// low if there is no pattern.
func rangeRequest(collection *database.Collection, pattern, low, high value.Doc) (mongoquery.Request, error) {
	if pattern.IsEmpty() {
		pattern = low
	}
	for _, index := range collection.Indexes() {
		keys := index.Get("key").Doc()
		if startsWithFields(keys, pattern) {
			return mongoquery.Request{Hint: index.Get("name"), Min: extendBound(low, keys), Max: extendBound(high, keys)}, nil
		}
	}
	return mongoquery.Request{}, errcode.New(errcode.OperationFailed, "couldn't find valid index containing key pattern")
}

func startsWithFields(keys, prefix value.Doc) bool {
	fields := keys.Fields()
	for wanted := range prefix.All() {
		if name, _ := fields.Next(); name != wanted {
			return false
		}
	}
	return true
}

// extendBound gives a bound a value for each field of an index.
func extendBound(bound, keys value.Doc) value.Doc {
	var b value.Builder
	given := bound.Fields()
	for name := range keys.All() {
		_, v := given.Next()
		b.Add(name, cmp.Or(v, value.MinKey))
	}
	return b.Doc()
}
