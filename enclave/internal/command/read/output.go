package read

import (
	"bytes"
	"cmp"

	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/command/history"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/enclave/internal/database/catalog"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// An output is where $out and $merge write. Their pipeline reads a snapshot, so it never meets what
// it has written.
type output struct {
	*call.Writer
	bypassValidator bool
	// merged says that the stage is $merge, which keeps what it wrote before an error.
	merged bool
}

// runOutput runs a pipeline that writes. All its writes are one commit.
func runOutput(c *call.Call, k *Catalog) (mongoquery.Stream, error) {
	switch {
	case c.InTransaction:
		return nil, errcode.New(errcode.OperationNotSupportedInTransaction, "$out and $merge cannot be used in a transaction")
	case c.ReadConcern.Level&(mongoquery.ReadLinearizable|mongoquery.ReadSnapshot) != 0:
		return nil, errcode.New(errcode.InvalidOptions, "$out and $merge do not support that readConcern level")
	}
	// Opening a query can take long, so it comes before the write begins, when other writers would wait.
	stream, err := openQuery(c, k, AggregateQuery)
	if err != nil {
		return nil, err
	}
	defer stream.Close()
	var refusal error
	err = c.Write(func(w *call.Writer) error {
		k.output = &output{Writer: w, bypassValidator: c.Arg("bypassDocumentValidation").Truthy()}
		_, err := stream.Next()
		if k.output.merged && call.IsRefusal(err) {
			refusal, err = err, nil
		}
		return err
	})
	k.output = nil
	return &list{}, cmp.Or(err, refusal)
}

func (k *Catalog) checkOutput(ns database.Namespace, inInternal errcode.Code) error {
	switch {
	case k.output == nil:
		return errcode.New(errcode.IllegalOperation, "this command cannot write to %v", ns)
	case history.IsInternal(ns.DB):
		return errcode.New(inInternal, "a pipeline cannot write to the internal database %s", ns.DB)
	}
	return nil
}

// Replace is $out: the collection keeps its options and indexes, and gets new documents.
func (k *Catalog) Replace(ns database.Namespace, docs mongoquery.Stream) error {
	if err := k.checkOutput(ns, errcode.OutToInternalDatabase); err != nil {
		return err
	}
	collection, err := k.output.recreate(ns)
	for err == nil {
		var doc value.Doc
		if doc, err = docs.Next(); doc == nil || err != nil {
			break
		}
		_, err = collection.Insert(doc, k.output.bypassValidator)
	}
	return err
}

func (o *output) recreate(ns database.Namespace) (*database.Collection, error) {
	old, err := o.Writable(ns, false)
	if err != nil {
		return nil, err
	}
	if old == nil {
		return o.Writable(ns, true)
	}
	if old.Kind == catalog.Capped {
		return nil, errcode.New(17152, "%v is capped, so $out cannot replace it", ns)
	}
	options, indexes := old.Options, old.Indexes()
	if _, _, err := o.Drop(ns); err != nil {
		return nil, err
	}
	if err := o.Create(ns, options); err != nil {
		return nil, err
	}
	if err := o.RestoreIndexes(old.Info, indexes); err != nil {
		return nil, err
	}
	fresh, err := o.Writable(ns, true)
	if err != nil {
		return nil, err
	}
	for _, spec := range old.SearchIndexes() {
		if err := fresh.RestoreSearchIndex(spec, nil); err != nil {
			return nil, err
		}
	}
	return fresh, fresh.InheritAuthors(old)
}

// Target returns the collection of a $merge.
func (k *Catalog) Target(ns database.Namespace) (mongoquery.Target, error) {
	if err := k.checkOutput(ns, errcode.MergeToInternalDatabase); err != nil {
		return nil, err
	}
	k.output.merged = true
	collection, err := k.output.Writable(ns, false)
	if collection != nil && err == nil {
		err = collection.RefuseTimeSeries("$merge")
	}
	return &mergeTarget{k.output, ns, collection}, err
}

type mergeTarget struct {
	*output
	namespace  database.Namespace
	collection *database.Collection // nil until it exists
}

// Unique reports whether an index makes the fields identify a document.
func (t *mergeTarget) Unique(fields []string, collation *mongoquery.Collation) bool {
	return t.collection != nil && t.collection.Unique(fields, collation)
}

// Insert adds a document, and creates the collection for the first.
func (t *mergeTarget) Insert(doc value.Doc) (err error) {
	if t.collection == nil {
		if t.collection, err = t.Writable(t.namespace, true); err != nil {
			return err
		}
	}
	_, err = t.collection.Insert(doc, t.bypassValidator)
	return err
}

// Update replaces the first match with what change makes of it.
func (t *mergeTarget) Update(r *mongoquery.Request, change func(value.Doc) (value.Doc, error)) (bool, error) {
	if t.collection == nil {
		return false, nil
	}
	r.Limit = 1
	records, err := t.collection.Records(r)
	if err != nil {
		return false, err
	}
	record, found, err := records.Next()
	if !found {
		return false, err
	}
	doc, err := change(record.Doc)
	if err != nil || bytes.Equal(doc, record.Doc) {
		return true, err
	}
	return true, t.collection.Replace(record, doc, t.bypassValidator)
}
