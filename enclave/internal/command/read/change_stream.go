package read

import (
	"cmp"
	"strings"

	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/command/history"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// A changeStream holds only its command and a position. Each batch is a query of its own, on the
// newest state and under the user's rights of that moment.
type changeStream struct {
	command   value.Doc
	plan      mongoquery.Plan
	namespace database.Namespace
	watch     history.Watch
	position  history.Position
	// resumed is set after the first batch, which alone does not wait for events.
	resumed bool
	// splits says that the last stage is $changeStreamSplitLargeEvent.
	splits bool
	// nextSweep is when to look for expired documents, in milliseconds, and expires whether there can be any.
	nextSweep int64
	expires   bool
}

func openChangeStream(c *call.Call, ns database.Namespace) (*changeStream, error) {
	spec := c.Plan.Nodes[0].Params.Get("spec")
	if spec.Type() != value.TypeDoc {
		return nil, errcode.New(errcode.ChangeStreamSpecNotObject, "$changeStream stage expects a document as argument")
	}
	options := spec.Doc()
	if err := mongoquery.CheckStageOptions("$changeStream", options); err != nil {
		return nil, err
	}
	s := &changeStream{command: c.Body, plan: c.Plan, namespace: ns, watch: history.Watch{
		Scope: ns, Expanded: options.Get("showExpandedEvents").Truthy(),
		FullDocument: options.Get("fullDocument").Str(), BeforeChange: options.Get("fullDocumentBeforeChange").Str(),
	}}
	stages := mongoquery.Stages(c.Plan)
	s.splits = stages.At(stages.Len() - 1).Doc().Has("$changeStreamSplitLargeEvent")
	everything := options.Get("allChangesForCluster").Truthy()
	if everything {
		s.watch.Scope = database.Namespace{}
	}
	// The stream starts where its request arrived, though marking the history may take a commit.
	arrived, _ := c.Store.Status()
	if err := cmp.Or(checkChangeStream(c), checkWatched(c, ns, everything), markWatched(c)); err != nil {
		return nil, err
	}
	marked, _ := c.Store.Status()
	var err error
	if s.position, err = startPosition(options, marked); err == nil && marked != arrived && !hasStart(options) {
		err = With(c, func(k *Catalog) error {
			whole, err := history.IsWhole(k.view, arrived)
			if whole {
				s.position = history.After(arrived)
			}
			return err
		})
	}
	return s, err
}

func checkChangeStream(c *call.Call) error {
	switch {
	case c.InTransaction:
		return errcode.New(errcode.OperationNotSupportedInTransaction, "$changeStream cannot be used in a transaction")
	case c.ReadConcern.Level != mongoquery.ReadMajority && c.Arg("readConcern").Doc().Has("level"):
		return errcode.New(errcode.InvalidOptions, "$changeStream supports only the readConcern level majority")
	}
	return nil
}

func checkWatched(c *call.Call, ns database.Namespace, everything bool) error {
	switch {
	case everything && ns != database.Namespace{DB: "admin"}:
		return errcode.New(errcode.InvalidOptions, "allChangesForCluster needs {aggregate: 1} on the admin database")
	case everything:
		return nil
	case history.IsInternal(ns.DB) || strings.HasPrefix(ns.Collection, "system."):
		return errcode.New(errcode.InvalidNamespace, "$changeStream may not be opened on an internal database or collection")
	case !history.MayWatch(c.User, ns):
		return errcode.New(errcode.Unauthorized, "not authorized to watch %s", strings.TrimSuffix(ns.String(), "."))
	case ns.Collection == "":
		return nil
	}
	return With(c, func(k *Catalog) error {
		_, err := k.Collection(ns) // refuses a view
		return err
	})
}

// markWatched notes in the history that a stream is reading, so that bulk writes are recorded too. Like the
// removal of expired documents, it changes no user's data. A plan without a write node makes no other commit.
func markWatched(c *call.Call) error {
	return With(c, func(k *Catalog) error {
		watched, err := history.IsWatched(k.view)
		if !watched && err == nil {
			_, err = c.Store.Write(store.Reclaiming(c.Ctx), c.Request.Keys, history.MarkWatched)
		}
		return err
	})
}

func hasStart(options value.Doc) bool {
	return !options.Get("resumeAfter").IsNullish() || !options.Get("startAfter").IsNullish() || !options.Get("startAtOperationTime").IsNullish()
}

func startPosition(options value.Doc, head store.Stamp) (history.Position, error) {
	resumeAfter, startAfter, at := options.Get("resumeAfter").Doc(), options.Get("startAfter").Doc(), options.Get("startAtOperationTime")
	switch hasToken := resumeAfter != nil || startAfter != nil; {
	case resumeAfter != nil && startAfter != nil:
		return history.Position{}, errcode.New(50865, "do not specify both 'resumeAfter' and 'startAfter' in a $changeStream stage")
	case hasToken && !at.IsNullish():
		return history.Position{}, errcode.New(40674, "only one type of resume option is allowed")
	case resumeAfter != nil:
		return history.Resume(resumeAfter, false, head)
	case startAfter != nil:
		return history.Resume(startAfter, true, head)
	case !at.IsNullish():
		return history.From(at, head), nil
	}
	return history.After(head), nil
}
