// Package admin answers the commands that list, measure or check what is stored, and those that end
// sessions.
package admin

import (
	"cmp"

	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/command/read"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/enclave/internal/database/catalog"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// Lists answers the commands that list definitions through a cursor.
type Lists struct{ read.Handlers }

// Collections answers listCollections.
func (h Lists) Collections(c *call.Call) error {
	return h.ReplyWithList(c, c.DB+".$cmd.listCollections", func(k *read.Catalog) ([]value.Doc, error) {
		infos, err := k.List(c.DB)
		if err != nil {
			return nil, err
		}
		var docs []value.Doc
		for _, info := range infos {
			if docs = append(docs, describeCollection(info, c.Arg("nameOnly").Truthy())); info.Kind == catalog.TimeSeries && c.User.Admin {
				docs = append(docs, describeCollection(bucketsOf(info), c.Arg("nameOnly").Truthy()))
			}
		}
		return read.FilterList(c, k, docs)
	})
}

func describeCollection(info *database.Info, nameOnly bool) value.Doc {
	kind, uuid, idIndex := "collection", value.Binary(mongoquery.UUIDSubtype, info.UUID[:]), value.Missing
	if info.Kind == catalog.View || info.Kind == catalog.TimeSeries {
		kind, uuid = string(info.Kind), value.Missing
	}
	if info.IDIndex != nil {
		idIndex = info.IDIndex.Value()
	}
	var b value.Builder
	b.Add("name", value.String(info.Namespace.Collection))
	b.Add("type", value.String(kind))
	if !nameOnly {
		b.Add("options", info.Options.Value())
		b.Add("info", value.NewDoc(value.F("readOnly", value.Bool(info.ViewOn != "")), value.F("uuid", uuid)).Value())
		b.Add("idIndex", idIndex)
	}
	return b.Doc()
}

// Indexes answers listIndexes.
func (h Lists) Indexes(c *call.Call) error {
	ns := c.Namespace()
	wrapped := c.Arg("includeIndexBuildInfo").Truthy()
	if wrapped && c.Arg("includeBuildUUIDs").Truthy() {
		return errcode.New(errcode.InvalidOptions, "includeBuildUUIDs and includeIndexBuildInfo cannot both be set")
	}
	return h.ReplyWithList(c, ns.String(), func(k *read.Catalog) ([]value.Doc, error) {
		collection, err := k.Collection(catalog.Series(ns))
		if collection == nil || collection.Namespace != ns && collection.Kind != catalog.TimeSeries {
			return nil, cmp.Or(err, call.NotFound(ns))
		}
		specs := collection.Indexes()
		for i := 0; wrapped && i < len(specs); i++ {
			specs[i] = value.NewDoc(value.F("spec", specs[i].Value()))
		}
		return specs, nil
	})
}

// ListDatabases answers listDatabases.
func ListDatabases(c *call.Call) error {
	return read.With(c, func(k *read.Catalog) error {
		nameOnly := c.Arg("nameOnly").Truthy()
		names, err := k.Databases()
		if err != nil {
			return err
		}
		docs := make([]value.Doc, len(names))
		for i, name := range names {
			if docs[i] = value.NewDoc(value.F("name", value.String(name))); nameOnly {
				continue
			}
			totals, err := k.DatabaseTotals(name)
			if err != nil {
				return err
			}
			docs[i] = docs[i].With("sizeOnDisk", value.Int64(totals.Storage+totals.IndexStorage)).With("empty", value.Bool(false))
		}
		if docs, err = read.FilterList(c, k, docs); err != nil {
			return err
		}
		if c.Reply.Add("databases", call.DocArray(docs)); nameOnly {
			return nil
		}
		var total int64
		for _, doc := range docs {
			total += doc.Get("sizeOnDisk").Int64()
		}
		c.Reply.Add("totalSize", value.Int64(total))
		c.Reply.Add("totalSizeMb", value.Int64(total>>20))
		return nil
	})
}
