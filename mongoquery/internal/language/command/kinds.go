package command

import (
	"math"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/argument"
	"example.com/qshield/mongoquery/value"
)

// The options and commands of capped, clustered and time-series collections.

const maxCappedSize = 1 << 50

func cappedSize(at argument.Path, v value.Value) error {
	if argument.Int(v) > maxCappedSize {
		return errcode.New(errcode.FieldOutOfRange, "BSON field '%s' value must be <= %d", at, maxCappedSize)
	}
	return argument.Positive(at, v)
}

func cappedCount(at argument.Path, v value.Value) error {
	if argument.Int(v) > math.MaxInt32 {
		return errcode.New(errcode.FieldOutOfRange, "BSON field '%s' value must be < 2^31", at)
	}
	return argument.Number(at, v)
}

// newCappedSize is cappedSize under the code of the commands that cap an existing collection.
func newCappedSize(at argument.Path, v value.Value) error {
	if err := argument.Number(at, v); err != nil || cappedSize(at, v) == nil {
		return err
	}
	return errcode.New(errcode.BadValue, "the size of a capped collection must be from 1 byte to 1 PB")
}

var convertToCappedCommand = Command{
	Name:   "convertToCapped",
	Help:   "makes a collection capped",
	first:  collectionName,
	Fields: argument.Spec{argument.Required("size", newCappedSize)},
	Traits: TakesWriteConcern,
	Plan:   WritePlan,
}

var cloneCollectionAsCappedCommand = Command{
	Name:   "cloneCollectionAsCapped",
	Help:   "copies a collection into a new capped one",
	first:  collectionName,
	Fields: argument.Spec{argument.Required("toCollection", argument.String), argument.Required("size", newCappedSize)},
	Traits: TakesWriteConcern,
	Plan:   WritePlan,
}

func clusteredIndex(at argument.Path, v value.Value) error {
	if v.Type() == value.TypeDoc {
		return argument.Nested(
			argument.Required("key", argument.Doc), argument.Required("unique", argument.Flag),
			argument.Optional("name", argument.String), argument.Optional("v", argument.Number),
		)(at, v)
	}
	if argument.Flag(at, v) != nil {
		return argument.WrongType(at, v, "an object or a bool")
	}
	return nil
}

// bucketFields are the options of a time series that collMod can change.
var bucketFields = argument.Spec{
	argument.Optional("granularity", argument.OneOf("seconds", "minutes", "hours")),
	argument.Optional("bucketMaxSpanSeconds", argument.Positive), argument.Optional("bucketRoundingSeconds", argument.Positive),
}

var timeSeries = argument.Nested(append(argument.Spec{
	argument.Required("timeField", argument.String), argument.Optional("metaField", argument.String),
}, bucketFields...)...)
