package command

import (
	"cmp"
	"time"

	"example.com/qshield/enclave/internal/command/argument"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

var dataSizeCommand = command{
	help: "measures a collection's documents, or those in a range of an index",
	fields: argument.Spec{
		argument.Optional("keyPattern", argument.Doc),
		argument.Optional("min", argument.Doc),
		argument.Optional("max", argument.Doc),
		argument.Optional("estimate", argument.Flag), // the answer is exact either way
		argument.Optional("maxSize", argument.Number),
		argument.Optional("maxObjects", argument.Number),
	},
	traits: lenient,
	run:    (*call).dataSize,
}

func (c *call) dataSize() error {
	_, name := c.body.First()
	ns, err := fullNamespace(name)
	if err != nil {
		return err
	}
	if c.arg("min").Doc().IsEmpty() != c.arg("max").Doc().IsEmpty() {
		return errcode.New(errcode.BadValue, "min and max must be given together")
	}
	started := time.Now()
	return c.read(func(k *catalog) error {
		collection, err := k.inspect(ns)
		var size, count int64
		if collection != nil {
			size, count, err = c.measure(collection)
		}
		c.reply.Add("size", value.Int64(size))
		c.reply.Add("numObjects", value.Int64(count))
		c.reply.Add("millis", c.millisSince(started))
		return err
	})
}

func (c *call) measure(collection *database.Collection) (size, count int64, err error) {
	c.reply.Add("estimate", value.Bool(c.arg("estimate").Truthy()))
	var request mongoquery.Request
	if low := c.arg("min").Doc(); !low.IsEmpty() {
		if request, err = rangeRequest(collection, c.arg("keyPattern").Doc(), low, c.arg("max").Doc()); err != nil {
			return 0, 0, err
		}
	}
	records, err := collection.Records(&request)
	if err != nil {
		return 0, 0, err
	}
	maxSize, maxObjects := argument.Int(c.arg("maxSize")), argument.Int(c.arg("maxObjects"))
	for {
		record, found, err := records.Next()
		if !found {
			return size, count, err
		}
		size, count = size+int64(len(record.Doc)), count+1
		if maxSize != 0 && size > maxSize || maxObjects != 0 && count > maxObjects {
			c.reply.Add("maxReached", value.Bool(true))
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
