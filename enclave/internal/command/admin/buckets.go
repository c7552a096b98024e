package admin

import (
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/enclave/internal/database/catalog"
	"example.com/qshield/mongoquery/value"
)

// bucketsOf returns the collection of buckets that MongoDB lists beside a time-series collection,
// with the options that it has there. Only the name exists here, and a read of it is refused.
func bucketsOf(series *database.Info) *database.Info {
	object := func(fields ...value.Field) value.Value { return value.NewDoc(fields...).Value() }
	typed := func(name, bsonType string) value.Field {
		return value.F(name, object(value.F("bsonType", value.String(bsonType))))
	}
	// schema describes an object whose first few properties are required.
	schema := func(required int, properties ...value.Field) value.Value {
		var names value.ArrayBuilder
		for _, p := range properties[:required] {
			names.Add(value.String(p.Name))
		}
		return object(value.F("bsonType", value.String("object")), value.F("required", names.Array().Value()), value.F("properties", object(properties...)))
	}
	bound := schema(1, typed(series.Options.At("timeseries.timeField").Str(), "date"))
	control := schema(3, typed("version", "number"), value.F("min", bound), value.F("max", bound), typed("closed", "bool"))
	bucket := schema(3, typed("_id", "objectId"), value.F("control", control), typed("data", "object"), value.F("meta", object()))
	validator := object(value.F("$jsonSchema", bucket.Doc().With("additionalProperties", value.Bool(false)).Value()))
	return &database.Info{
		Namespace: database.Namespace{DB: series.Namespace.DB, Collection: catalog.BucketsPrefix + series.Namespace.Collection},
		Kind:      catalog.Clustered, UUID: series.UUID,
		Options: series.Options.With("validator", validator).With("clusteredIndex", value.Bool(true)),
	}
}
