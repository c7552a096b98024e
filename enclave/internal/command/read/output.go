package read

import (
	"bytes"

	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/command/history"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// An output is where $out and $merge write. Their pipeline reads a snapshot, so it never meets what
// it has written.
type output struct {
	*call.Call
	bypassValidator bool
}

// runOutput runs a pipeline that writes.
func runOutput(c *call.Call, k *Catalog) (mongoquery.Stream, error) {
	switch {
	case c.InTransaction:
		return nil, errcode.New(errcode.OperationNotSupportedInTransaction, "$out and $merge cannot be used in a transaction")
	case c.ReadConcern.Level&(mongoquery.ReadLinearizable|mongoquery.ReadSnapshot) != 0:
		return nil, errcode.New(errcode.InvalidOptions, "$out and $merge do not support that readConcern level")
	}
	stream, err := openQuery(c, k, AggregateQuery)
	if err != nil {
		return nil, err
	}
	defer stream.Close()
	k.output = &output{c, c.Arg("bypassDocumentValidation").Truthy()}
	_, err = stream.Next()
	k.output = nil
	return &list{}, err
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

// outEventBytes bounds the documents of an $out that change streams show one by one.
const outEventBytes = 4 << 20

// Replace is $out: the collection keeps its options and indexes, and gets new documents. They are written
// where nobody sees them, and one short commit puts them in place.
func (k *Catalog) Replace(ns database.Namespace, docs mongoquery.Stream) error {
	if err := k.checkOutput(ns, errcode.OutToInternalDatabase); err != nil {
		return err
	}
	private, err := k.output.BeginPrivate()
	if err != nil {
		return err
	}
	defer private.Close()
	var events []database.Change
	size, caller := 0, k.output.Caller()
	caller.KeepExpired, caller.Observe = true, func(change *database.Change) error {
		if size += len(change.After); size <= outEventBytes && change.Kind != database.Dropped {
			events = append(events, *change)
		}
		return nil
	}
	fresh, err := database.Write(private, caller).NewReplacement(ns)
	for err == nil {
		var doc value.Doc
		if doc, err = docs.Next(); doc == nil || err != nil {
			break
		}
		_, err = fresh.Insert(doc, k.output.bypassValidator)
	}
	if err == nil && private.Written() > call.SliceBytes/8 {
		err = private.Spill()
	}
	if err != nil {
		return err
	}
	if size > outEventBytes { // mongod, too, shows its $out as a rename
		events = []database.Change{{Kind: database.Renamed, Namespace: ns, UUID: fresh.UUID, To: ns}}
	}
	return k.output.Write(func(w *call.Writer) error {
		err := w.Install(fresh)
		for i := 0; i < len(events) && err == nil; i++ {
			err = w.Changes.Add(&events[i])
		}
		return err
	})
}

// Target returns the collection of a $merge.
func (k *Catalog) Target(ns database.Namespace) (mongoquery.Target, error) {
	if err := k.checkOutput(ns, errcode.MergeToInternalDatabase); err != nil {
		return nil, err
	}
	t := &mergeTarget{output: k.output, namespace: ns}
	return t, t.Write(t.open)
}

// A mergeTarget writes in slices.
type mergeTarget struct {
	*output
	namespace database.Namespace
	// writer and collection are those of the last slice. The collection is nil until it exists.
	writer     *call.Writer
	collection *database.Collection
}

func (t *mergeTarget) open(w *call.Writer) (err error) {
	t.writer = w
	if t.collection, err = w.Writable(t.namespace, false); t.collection != nil && err == nil {
		err = t.collection.RefuseTimeSeries("$merge")
	}
	return err
}

// WriteEach commits the writes of n documents. Like mongod, it keeps what it wrote before a refusal.
func (t *mergeTarget) WriteEach(n int, write func(i int) error) (refusal error) {
	for done, next := 0, 0; done < n && refusal == nil; done = next {
		err := t.Write(func(w *call.Writer) error {
			if refusal = t.open(w); refusal != nil {
				return refusal
			}
			for next = done; refusal == nil && next < n && (next == done || !w.Full(next-done)); next++ {
				refusal = write(next)
			}
			if call.IsRefusal(refusal) {
				return nil
			}
			return refusal
		})
		if err == nil {
			err = t.Store.Pace(t.Ctx, t.Request.Keys)
		}
		if err != nil {
			return err
		}
	}
	return refusal
}

// Unique reports whether an index makes the fields identify a document.
func (t *mergeTarget) Unique(fields []string, collation *mongoquery.Collation) bool {
	return t.collection != nil && t.collection.Unique(fields, collation)
}

// Insert adds a document, and creates the collection for the first.
func (t *mergeTarget) Insert(doc value.Doc) (err error) {
	if t.collection == nil {
		if t.collection, err = t.writer.Writable(t.namespace, true); err != nil {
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
