package database

import (
	"bytes"
	"slices"

	"example.com/qshield/enclave/internal/database/catalog"
	"example.com/qshield/enclave/internal/database/guard"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/policy"
)

const maxViewDepth = 20

// View returns nil if the name is not a view's.
//
// A view runs with the rights of whoever reads it, so it shows no more than its collections do.
// A grant that could not be kept that way is refused: one that hides more of the view than of what
// it is on, or that limits the plans on a collection which the reader's own plan does not name.
// So is a reader who may see more of its collections than its authors may.
func (db *DB) View(ns Namespace) (*mongoquery.View, error) {
	c, err := db.open(ns, toRead)
	if c == nil || !c.table.Entry.IsView() {
		return nil, err
	}
	sources := viewSources(c.table.Entry)
	for i, source := range sources {
		g, err := db.Guard(source)
		if err != nil {
			return nil, err
		}
		hidesAlike := slices.Equal(g.Hidden, c.guard.Hidden) && bytes.Equal(g.Where, c.guard.Where)
		if g.LimitsPlans() || !hidesAlike && c.guard.Hides() && (i == 0 || !g.Hides()) {
			return nil, errcode.New(errcode.Unauthorized, "not authorized to read the view %v: this user's grant cannot be applied through it", ns)
		}
	}
	if err := db.checkAuthors(c.table.Entry, sources); err != nil {
		return nil, err
	}
	return &mongoquery.View{On: c.ViewOn, Pipeline: c.Pipeline, Collation: c.Collation}, nil
}

// viewSources lists what a view reads directly, starting with what it is on.
func viewSources(view *catalog.Entry) []Namespace { return mongoquery.Sources(viewPlan(view)) }

func viewPlan(view *catalog.Entry) mongoquery.Plan {
	return mongoquery.Compile(value.NewDoc(
		value.F("aggregate", view.Options.Get("viewOn")),
		value.F("pipeline", view.Options.Get("pipeline")),
		value.F("$db", value.String(view.Namespace.DB)),
	))
}

func (db *DB) createView(ns Namespace, options value.Doc) error {
	if catalog.IsSystem(ns) {
		return errcode.New(errcode.InvalidNamespace, "View name cannot start with 'system.', which is reserved for system namespaces")
	}
	g, err := db.Guard(ns)
	if err != nil {
		return err
	}
	c := db.adopt(&catalog.Entry{Namespace: ns, Kind: catalog.View, Options: options}, g)
	db.sign(c.table.Entry, true)
	if err := c.saveView(); err != nil {
		return err
	}
	return c.report(Change{Kind: Created, Detail: options})
}

// saveView stores a view's entry, and then checks how it fits with the other views.
func (c *Collection) saveView() error {
	if err := c.save(); err != nil {
		return err
	}
	for _, source := range viewSources(c.table.Entry) {
		if _, err := c.db.open(source, toRead); err != nil {
			return err
		}
	}
	names, err := catalog.Names(c.db.env.View, c.Namespace.DB)
	if err != nil {
		return err
	}
	graph := viewGraph{views: map[Namespace]*catalog.Entry{}, depths: map[Namespace]int{}}
	for _, ns := range names {
		entry, err := catalog.Get(c.db.env.View, ns)
		if err != nil {
			return err
		}
		if entry.IsView() {
			graph.views[ns] = entry
		}
	}
	for _, ns := range names {
		if _, err := graph.depth(ns); err != nil {
			return err
		}
	}
	return c.db.listView(c.Namespace, c.table.Entry.Options)
}

// A viewGraph is the views of one database. Its errors name none, since some may be hidden.
type viewGraph struct {
	views  map[Namespace]*catalog.Entry
	depths map[Namespace]int // zero while a view is being visited
}

// depth returns the length of the longest chain of views that starts at a name.
func (g viewGraph) depth(ns Namespace) (int, error) {
	view := g.views[ns]
	switch depth, visited := g.depths[ns]; {
	case view == nil:
		return 0, nil
	case visited && depth == 0:
		return 0, errcode.New(errcode.GraphContainsCycle, "View cycle detected")
	case visited:
		return depth, nil
	}
	g.depths[ns] = 0
	deepest := 0
	for _, source := range viewSources(view) {
		depth, err := g.depth(source)
		if err != nil {
			return 0, err
		}
		if inner := g.views[source]; inner != nil && inner.Options.Get("collation") != view.Options.Get("collation") {
			return 0, errcode.New(errcode.OptionNotSupportedOnView, "A view's collation conflicts with that of a view that it reads")
		}
		deepest = max(deepest, depth)
	}
	if deepest >= maxViewDepth {
		return 0, errcode.New(errcode.ViewDepthLimitExceeded, "View depth limit exceeded; maximum depth is %d", maxViewDepth)
	}
	g.depths[ns] = deepest + 1
	return deepest + 1, nil
}

// viewList returns a database's system.views with every right, or nil. Tools read definitions from
// it, so it mirrors the catalog.
func (db *DB) viewList(name string, create bool) (*Collection, error) {
	ns := Namespace{DB: name, Collection: catalog.Views}
	entry, err := catalog.Get(db.env.View, ns)
	if entry == nil && err == nil && create {
		var c *Collection
		if c, err = db.createCollection(ns, nil); err == nil {
			entry = c.table.Entry
		}
	}
	if entry == nil {
		return nil, err
	}
	db.opened = slices.DeleteFunc(db.opened, func(c *Collection) bool { return c.Namespace == ns })
	g, err := guard.New(policy.Access{Read: true, Write: true})
	if err != nil {
		return nil, err
	}
	return db.newCollection(entry, g), nil
}

// listView writes a view's definition to system.views, or removes it if that is nil.
func (db *DB) listView(view Namespace, definition value.Doc) error {
	list, err := db.viewList(view.DB, true)
	if err != nil {
		return err
	}
	id := value.String(view.String())
	old, listed, err := list.ByID(id)
	if listed {
		err = list.Delete(old)
	}
	if err == nil && definition != nil {
		_, err = list.Insert(definition.With("_id", id), false)
	}
	if err != nil {
		return err
	}
	return list.table.Flush()
}

func (c *Collection) requireNoViews() error {
	totals, err := c.table.Counters()
	if err == nil && totals.Documents > 0 {
		return errcode.New(errcode.IllegalOperation, "cannot drop %v while it lists views; drop them first", c.Namespace)
	}
	return err
}
