package history

import (
	"bytes"
	"cmp"

	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/enclave/internal/database/guard"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/policy"
)

// expandedEvents are the operation types that only showExpandedEvents brings.
var expandedEvents = map[database.ChangeKind]string{
	database.Created: "create", database.Modified: "modify",
	database.IndexesCreated: "createIndexes", database.IndexesDropped: "dropIndexes",
}

// A presenter turns the changes of a chunk into the events that one user may see.
type presenter struct {
	Watch
	db   *database.DB
	user *policy.User

	chunk Chunk
	guard *guard.Guard // of the chunk's collection
}

func (p *presenter) begin(chunk Chunk) (err error) {
	if p.chunk == nil || p.chunk.Namespace() != chunk.Namespace() {
		p.guard, err = p.db.Guard(chunk.Namespace())
	}
	p.chunk = chunk
	return err
}

// MayWatch is false under an operator set or a smallest group size, since events are single documents.
func MayWatch(user *policy.User, ns database.Namespace) bool {
	if ns.Collection == "" {
		return user.Sees(ns.DB)
	}
	access := user.Access(ns.DB, ns.Collection)
	return access.Read && access.Operators == nil && access.MinGroup == 0
}

func (p *presenter) mayWatch(ns database.Namespace) bool { return MayWatch(p.user, ns) }

// event returns nil for a change that the user does not see.
func (p *presenter) event(t token, change *database.Change) (value.Doc, error) {
	ns, expanded := change.Namespace, expandedEvents[change.Kind]
	switch {
	case change.Before != nil || change.After != nil:
		return p.documentEvent(t, change)
	case !p.mayWatch(ns):
		return nil, nil
	case expanded != "" && p.Expanded && !p.guard.Hides():
		return p.start(t, expanded, change).Doc().
			With("operationDescription", describeOperation(change)).With(database.StateBefore, change.Detail.Get(database.StateBefore)), nil
	case change.Kind == database.DroppedDatabase:
		return p.start(t, "dropDatabase", change).Doc(), nil
	case change.Kind == database.Renamed && p.mayWatch(change.To):
		b := p.start(t, "rename", change)
		if b.Add("to", namespaceValue(change.To)); p.Expanded {
			b.Add("operationDescription", describeOperation(change))
		}
		return b.Doc(), nil
	case change.Kind == database.Renamed, change.Kind == database.Dropped && (p.Expanded || change.UUID != [16]byte{}):
		return p.start(t, "drop", change).Doc(), nil
	}
	return nil, nil
}

// describeOperation returns the operationDescription of an expanded event.
func describeOperation(change *database.Change) value.Value {
	detail := change.Detail
	switch {
	case change.Kind == database.Renamed:
		detail = value.NewDoc(value.F("to", namespaceValue(change.To)), value.F("dropTarget", detail.Get("dropTarget")))
	case change.Kind == database.Created && !detail.Has("viewOn") && !detail.Has("clusteredIndex") && !detail.Has("timeseries"):
		key := value.NewDoc(value.F("_id", value.Int32(1))).Value()
		detail = detail.With("idIndex", value.NewDoc(
			value.F("v", value.Int32(2)), value.F("key", key), value.F("name", value.String("_id_")), value.F("collation", detail.Get("collation")),
		).Value())
	}
	return detail.With(database.StateBefore, value.Missing).Value()
}

// documentEvent reports a change as it looks through the user's grant: a document that enters their
// row filter is inserted, one that leaves it is deleted, and a change to hidden fields is none.
func (p *presenter) documentEvent(t token, change *database.Change) (value.Doc, error) {
	before, errBefore := p.show(change.Before)
	after, errAfter := p.show(change.After)
	err := cmp.Or(errBefore, errAfter)
	if err != nil || bytes.Equal(before, after) {
		return nil, err
	}
	operation, id := "update", cmp.Or(after.Get("_id"), before.Get("_id"))
	switch {
	case before == nil:
		operation = "insert"
	case after == nil:
		operation = "delete"
	case p.chunk.Cause().Replacement:
		operation = "replace"
	}
	b := p.start(t, operation, change)
	b.AddAll(p.chunk.get(fieldTransaction).Doc())
	b.Add("documentKey", value.NewDoc(value.F("_id", id)).Value())
	full := optional(after)
	if operation == "update" {
		b.Add("updateDescription", p.describe(before, after).Value())
		if full, err = p.image(p.FullDocument, change, after); err != nil {
			return nil, err
		}
	}
	b.Add("fullDocument", full)
	if before != nil {
		if full, err = p.image(p.BeforeChange, change, before); err != nil {
			return nil, err
		}
		b.Add("fullDocumentBeforeChange", full)
	}
	return b.Doc(), nil
}

func (p *presenter) show(stored value.Doc) (value.Doc, error) {
	if stored == nil || p.guard.LimitsPlans() {
		return nil, nil
	}
	doc, _, err := p.guard.Show(stored)
	return doc, err
}

// describe follows the update's operators, unless their shape could tell of hidden fields.
func (p *presenter) describe(before, after value.Doc) value.Doc {
	var update *mongoquery.Update
	if cause := p.chunk.Cause(); cause.Operators != nil && !p.guard.HidesFields() {
		scope, _ := mongoquery.NewScope(&mongoquery.Context{}, nil)                    // only variables can fail
		update, _ = mongoquery.ParseUpdate(cause.Operators, cause.ArrayFilters, scope) // nil describes what differs
	}
	if p.Expanded {
		return mongoquery.DescribeExpandedUpdate(before, after, update)
	}
	return mongoquery.DescribeUpdate(before, after, update)
}

// image returns the whole document that an option asks for: the recorded one, or for updateLookup
// the present one.
func (p *presenter) image(option string, change *database.Change, recorded value.Doc) (value.Value, error) {
	if option == "" || option == "default" || option == "off" {
		return value.Missing, nil
	}
	info, err := p.db.Lookup(change.Namespace)
	if err != nil {
		return value.Missing, err
	}
	switch exists := info != nil && info.UUID == change.UUID; {
	case exists && option == "updateLookup":
		return p.lookUp(change.Namespace, recorded.Get("_id"))
	case exists && info.Options.At("changeStreamPreAndPostImages.enabled").Truthy():
		return recorded.Value(), nil
	case option == "required":
		return value.Missing, errcode.New(errcode.NoMatchingDocument,
			"the change stream requires document images, but changeStreamPreAndPostImages is not enabled on %v", change.Namespace)
	}
	return value.Null, nil
}

func (p *presenter) lookUp(ns database.Namespace, id value.Value) (value.Value, error) {
	collection, err := p.db.Collection(ns)
	if err != nil {
		return value.Missing, err
	}
	record, found, err := collection.ByID(id)
	if !found {
		return value.Null, err
	}
	return record.Doc.Value(), nil
}

func (p *presenter) start(t token, operation string, change *database.Change) *value.Builder {
	b := new(value.Builder)
	b.AddAll(header(t, operation))
	b.Add("wallTime", p.chunk.get(fieldWallTime))
	b.Add("ns", namespaceValue(change.Namespace))
	if p.Expanded && change.UUID != [16]byte{} {
		b.Add("collectionUUID", value.Binary(mongoquery.UUIDSubtype, change.UUID[:]))
	}
	return b
}

func (p *presenter) invalidation(t token) value.Doc {
	wallTime := cmp.Or(p.chunk.get(fieldWallTime), value.Date(1000*int64(t.moment.seconds())))
	return header(t, "invalidate").With("wallTime", wallTime)
}

func header(t token, operation string) value.Doc {
	return value.NewDoc(
		value.F("_id", t.doc().Value()),
		value.F("operationType", value.String(operation)),
		value.F("clusterTime", t.moment.clusterTime()),
	)
}

func namespaceValue(ns database.Namespace) value.Value {
	doc := value.NewDoc(value.F("db", value.String(ns.DB)))
	if ns.Collection != "" {
		doc = doc.With("coll", value.String(ns.Collection))
	}
	return doc.Value()
}
