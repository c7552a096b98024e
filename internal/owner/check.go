package owner

import (
	"context"
	"fmt"
	"strings"

	"example.com/qshield/internal/protocol/charter"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// A Runner runs commands with the owner's rights, in the enclave or offline.
type Runner interface {
	Run(ctx context.Context, command value.Doc) (value.Doc, error)
}

// Each runs a command that opens a cursor, and visits its documents.
func Each(ctx context.Context, r Runner, cmd value.Doc, visit func(value.Doc) error) error {
	db := cmd.Get("$db").Str()
	for batch := "firstBatch"; ; batch = "nextBatch" {
		reply, err := r.Run(ctx, cmd)
		if err != nil {
			return err
		}
		cursor := reply.Get("cursor").Doc()
		for _, doc := range cursor.Get(batch).Array().All() {
			if err := visit(doc.Doc()); err != nil {
				return err
			}
		}
		if cursor.Get("id").Int64() == 0 {
			return nil
		}
		collection := cursor.Get("ns").Str()[len(db)+1:]
		cmd = Command(db, "getMore", cursor.Get("id"), value.F("collection", value.String(collection)))
	}
}

// A Checkup is what a check of everything found.
type Checkup struct {
	Collections, Documents int64
	// Bytes is the size of all pages in use, and HistoryBytes that of the change history's among them.
	Bytes, HistoryBytes int64
	Damage              []string
}

// Check reads every page from the backend, and compares each index with its documents. Its error is
// for a check that could not run.
func (o *Owner) Check(ctx context.Context) (Checkup, error) {
	var found Checkup
	reply, err := o.Run(ctx, Command("admin", charter.Check, value.Int32(1)))
	if err != nil {
		return found, err
	}
	found.Bytes, found.HistoryBytes = reply.Get("bytes").Int64(), reply.Get("historyBytes").Int64()
	for _, message := range reply.Get("damaged").Array().All() {
		found.Damage = append(found.Damage, message.Str())
	}
	databases, err := o.Run(ctx, Command("admin", "listDatabases", value.Int32(1), value.F("nameOnly", value.Bool(true))))
	if err != nil {
		return found, found.note("the list of databases", err)
	}
	for _, entry := range databases.Get("databases").Array().All() {
		db := entry.Doc().Get("name").Str()
		err := Each(ctx, o, Command(db, "listCollections", value.Int32(1), value.F("nameOnly", value.Bool(true))), func(info value.Doc) error {
			if info.Get("type").Str() == "view" || IsBuckets(info.Get("name").Str()) {
				return nil
			}
			return o.checkCollection(ctx, db, info.Get("name").Str(), &found)
		})
		if err := found.note("database "+db, err); err != nil {
			return found, err
		}
	}
	return found, nil
}

// IsBuckets reports whether a listed name stands for the buckets of a time series. QShield lists it as
// MongoDB does, but keeps the measurements under the series' own name.
func IsBuckets(name string) bool { return strings.HasPrefix(name, "system.buckets.") }

func (o *Owner) checkCollection(ctx context.Context, db, name string, found *Checkup) error {
	reply, err := o.Run(ctx, Command(db, "validate", value.String(name), value.F("full", value.Bool(true))))
	if errcode.Of(err) == errcode.NamespaceNotFound { // dropped meanwhile
		return nil
	}
	if err != nil {
		return found.note(db+"."+name, err)
	}
	documents, _ := reply.Get("nrecords").Whole()
	found.Collections, found.Documents = found.Collections+1, found.Documents+documents
	for _, message := range reply.Get("errors").Array().All() {
		found.Damage = append(found.Damage, fmt.Sprintf("%s.%s: %s", db, name, message.Str()))
	}
	return nil
}

// note records an error that is damage, and returns any other.
func (c *Checkup) note(where string, err error) error {
	if errcode.Of(err) != errcode.ChecksumMismatch {
		return err
	}
	c.Damage = append(c.Damage, where+": "+err.Error())
	return nil
}
