package read

import (
	"slices"

	"example.com/qshield/enclave/internal/account"
	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/command/mingroup"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/enclave/internal/database/catalog"
	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/policy"
)

// A Catalog is one state of the data as one command reads it: a [mongoquery.Catalog]. Every
// collection that a query opens passes [Catalog.admit], whichever stage or view leads to it.
type Catalog struct {
	*database.DB
	view *store.View
	// snapshot is nil in a transaction, whose draft is read instead.
	snapshot   *store.Snapshot
	scratch    *store.Scratch
	memory     *account.Charge
	context    mongoquery.Context
	workerPool workerPool
	operations operations

	// keys are those of the request that reads at present, and shared has the counts and the profiles.
	keys   *keys.Root
	shared *call.Shared
	// seesTimes is that of the call.
	seesTimes bool

	user *policy.User
	plan mongoquery.Plan
	// grouped is the collection, if any, for which the query has passed package mingroup.
	grouped database.Namespace
	// output takes $out and $merge, and events serves $changeStream. They are nil in other queries.
	output *output
	events mongoquery.Stream
	// tail, if not nil, is the tailable cursor whose position the query starts from.
	tail *tail
}

// openCatalog returns the state that the call reads. The caller closes it.
func openCatalog(c *call.Call) (*Catalog, error) {
	k := &Catalog{user: c.User, plan: c.Plan, workerPool: newWorkerPool(c), keys: c.Request.Keys, shared: c.Shared, seesTimes: c.SeesTimes()}
	k.memory = c.Request.Memory.NewCharge()
	caller := c.Caller()
	caller.Memory = k.memory
	k.operations = operations{&c.Running, c.Request.User, c.Operation.ID}
	if c.Transaction != nil {
		draft := c.Transaction.Draft
		k.view, k.DB = &draft.View, database.Write(&draft.Tx, caller)
	} else {
		var err error
		if k.snapshot, err = c.OpenSnapshot(); err != nil {
			return nil, err
		}
		k.view, k.DB = &k.snapshot.View, database.Read(&k.snapshot.View, caller)
	}
	c.Result.Head = k.view.Stamp()
	k.context = c.NewContext(c.Result.Head)
	k.context.Memory = k.memory
	return k, nil
}

// With runs work on a Catalog, which it closes afterwards.
func With(c *call.Call, work func(*Catalog) error) error {
	k, err := openCatalog(c)
	if err != nil {
		return err
	}
	defer k.Close()
	return work(k)
}

// suspend wipes the keys at the end of a request.
func (k *Catalog) suspend() {
	k.context.Interrupt, k.workerPool, k.keys = nil, workerPool{}, nil
	k.Resume(database.Caller{})
	if k.snapshot != nil {
		k.snapshot.Suspend()
	}
}

// resume continues under a later request of the same user with the same rights.
func (k *Catalog) resume(c *call.Call) error {
	caller := c.Caller()
	caller.User, k.context.Interrupt, c.Result.Head = k.user, caller.Interrupt, k.view.Stamp()
	k.workerPool, k.keys = newWorkerPool(c), c.Request.Keys
	k.Resume(caller)
	if k.snapshot == nil {
		return nil
	}
	return k.snapshot.Resume(c.Ctx, c.Request.Keys)
}

// Close lets go of the snapshot, of the query's memory and of what it spilled.
func (k *Catalog) Close() {
	k.memory.Close()
	if k.scratch != nil {
		k.scratch.Close()
	}
	if k.snapshot != nil {
		k.snapshot.Close()
	}
}

// admit enforces the operator set and the smallest group size of the grant on a collection. A view
// expands inside its source node, where this cannot see its stages, so package database refuses views
// of a collection with such a grant.
func (k *Catalog) admit(ns database.Namespace) error {
	if catalog.IsOplog(ns) {
		return errcode.New(errcode.CommandNotSupported, "QShield has no oplog; use a change stream")
	}
	if series := catalog.Series(ns); series != ns {
		return errcode.New(errcode.CommandNotSupported, "QShield keeps a time series without buckets; read %v itself", series)
	}
	access := k.user.Access(ns.DB, ns.Collection)
	if access.MinGroup > 0 && ns != k.grouped {
		return mingroup.Refuse("this way of reading "+ns.String(), access.MinGroup)
	}
	if access.Operators == nil {
		return nil
	}
	for _, node := range k.plan.Nodes {
		if node.Kind != mongoquery.KindSource && !slices.Contains(access.Operators, node.Kind.String()) {
			return errcode.New(errcode.Unauthorized, "not authorized to use the operator %s in a query that reads %v", node.Kind, ns)
		}
	}
	return nil
}

// Open returns a collection to a query.
func (k *Catalog) Open(ns database.Namespace) (mongoquery.Source, error) {
	if IsProfile(ns) {
		return profile{k, k.shared.Profiler.Profile(k.user.Name, ns.DB)}, nil
	}
	if err := k.admit(ns); err != nil {
		return nil, err
	}
	if k.tail != nil {
		collection, err := k.Collection(ns)
		return tailSource{collection, collection, k.tail}, err
	}
	return k.DB.Open(ns)
}

// View returns a view's definition to a query.
func (k *Catalog) View(ns database.Namespace) (*mongoquery.View, error) {
	if IsProfile(ns) {
		return nil, nil
	}
	view, err := k.DB.View(ns)
	if view == nil {
		return nil, err
	}
	return view, k.admit(ns)
}

// Scratch returns the query's temporary pages.
func (k *Catalog) Scratch() mongoquery.Scratch {
	if k.scratch == nil {
		k.scratch = k.view.Scratch()
		k.scratch.Quota = k.memory.NewSpill()
	}
	return k.scratch
}

// Supply runs a first stage that reads no documents.
func (k *Catalog) Supply(ns database.Namespace, stage string, spec value.Doc) (mongoquery.Stream, error) {
	switch {
	case stage == "$currentOp":
		return k.operations.stage(spec), nil
	case stage == "$collStats":
		return k.collStatsStage(ns, spec)
	case stage == "$indexStats":
		return k.indexStatsStage(ns, spec)
	case stage == "$listSearchIndexes":
		return k.searchIndexesStage(ns, spec)
	case stage == "$changeStream" && k.events != nil:
		return k.events, nil
	}
	return nil, errcode.Unsupported(stage + " at this place")
}

// Inspect returns a collection whose statistics the user may know, or nil if it does not exist.
func (k *Catalog) Inspect(ns database.Namespace) (*database.Collection, error) {
	if err := k.admit(ns); err != nil {
		return nil, err
	}
	return k.Collection(ns)
}

// Existing is Inspect for the commands that refuse a missing collection.
func (k *Catalog) Existing(ns database.Namespace) (*database.Collection, error) {
	collection, err := k.Inspect(ns)
	if collection == nil && err == nil {
		err = call.NotFound(ns)
	}
	return collection, err
}
