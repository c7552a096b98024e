package database

import (
	"bytes"
	"slices"

	"example.com/qshield/enclave/internal/database/catalog"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/policy"
)

// A view and a default collation act on collections other than their own, inside other users'
// commands. So the catalog records their authors: the users, other than admins, who had a say in
// them. Neither is used with more rights than each author has now. Validators and indexes need no
// record, since they act only on their own collection, on which their author had every right.

// unknownAuthor stands for whoever made a definition before authors were recorded.
const unknownAuthor = ""

// ErrAuthorRights refuses to use a definition with more rights than its author has. It names nothing,
// so it can be shown to the user of a named query.
var ErrAuthorRights = errcode.New(errcode.Unauthorized,
	"not authorized: a view or default collation would run with more rights than the user who defined it has; "+
		"an admin who has reviewed it can take it over by sending create again with the same options")

func hasAuthors(e *catalog.Entry) bool { return e.IsView() || e.Options.Has("collation") }

// sender returns the user who sent the request.
func (db *DB) sender() *policy.User {
	if db.caller.Sender != nil {
		return db.caller.Sender
	}
	return db.caller.User
}

// authors returns the authors of an entry. One from before they were recorded is taken for an admin's
// if nobody else has the right to define its name.
func (db *DB) authors(e *catalog.Entry) []string {
	if e.Authors != nil {
		return e.Authors
	}
	if db.caller.OldState {
		return []string{unknownAuthor}
	}
	for _, user := range db.caller.Users {
		if access := user.Access(e.Namespace.DB, e.Namespace.Collection); !user.Admin && access.Write && !access.Restricted() {
			return []string{unknownAuthor}
		}
	}
	return []string{}
}

// RecordAuthors completes the entries from before authors were recorded. It must run before each
// change of the policy, with the users of the old one: otherwise withdrawing a user's grant would
// make their definitions look like an admin's.
func RecordAuthors(tx *store.Tx, users []*policy.User) error {
	db := Write(tx, Caller{Users: map[string]*policy.User{}})
	for _, user := range users {
		db.caller.Users[user.Name] = user
	}
	names, err := catalog.Names(db.env.View, "")
	if err != nil {
		return err
	}
	for _, ns := range names {
		e, err := catalog.Get(db.env.View, ns)
		if err == nil && hasAuthors(e) && e.Authors == nil {
			e.Authors = db.authors(e)
			err = catalog.Put(tx, e)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// sign adds the sender to an entry's authors. If the sender has stated the whole definition, the
// earlier authors go.
func (db *DB) sign(e *catalog.Entry, whole bool) {
	if !hasAuthors(e) {
		return
	}
	if e.Authors = db.authors(e); whole {
		e.Authors = []string{}
	}
	if sender := db.sender(); !sender.Admin && !slices.Contains(e.Authors, sender.Name) {
		e.Authors = append(e.Authors, sender.Name)
	}
}

// takeOver makes an admin who has repeated an entry's whole definition its only author.
func (db *DB) takeOver(e *catalog.Entry) error {
	if !db.sender().Admin || !hasAuthors(e) || e.Authors != nil && len(e.Authors) == 0 {
		return nil
	}
	db.sign(e, true)
	return catalog.Put(db.env.Tx, e)
}

// inheritAuthors gives a collection the authors of the one whose options it has copied. Whoever copies
// them to another name is an author too, as after a rename.
func (c *Collection) inheritAuthors(from *Collection) error {
	if !hasAuthors(c.table.Entry) {
		return nil
	}
	if c.table.Entry.Authors = slices.Clone(c.db.authors(from.table.Entry)); c.Namespace != from.Namespace {
		c.db.sign(c.table.Entry, false)
	}
	return catalog.Put(c.db.env.Tx, c.table.Entry)
}

// CheckCollation refuses to let the default collation of ns, if it has one, decide what matches in
// sources that its authors could not read as the DB's user does.
func (db *DB) CheckCollation(ns Namespace, sources []Namespace) error {
	e, err := catalog.Get(db.env.View, ns)
	if e == nil || !e.Options.Has("collation") {
		return err
	}
	return db.checkAuthors(e, sources)
}

// checkAuthors compares the user's rights with each author's, on the sources and on all that those
// read in turn. An author who is unknown or revoked has no rights to compare, so the sender's own
// stand in: such a definition never gets the wider rights of a named query.
func (db *DB) checkAuthors(e *catalog.Entry, sources []Namespace) error {
	authors := db.authors(e)
	if len(authors) == 0 {
		return nil
	}
	sources, personal, err := db.expandSources(sources)
	if err != nil {
		return err
	}
	personal = personal || isPersonal(e)
	for _, name := range authors {
		author, known := db.caller.Users[name]
		if !known {
			author = db.sender()
		}
		if personal && author.Name != db.sender().Name {
			return ErrAuthorRights
		}
		for _, ns := range sources {
			if !known && ns == e.Namespace {
				continue // whoever it was had every right on this name
			}
			if author != db.caller.User && !covers(author.Access(ns.DB, ns.Collection), db.caller.User.Access(ns.DB, ns.Collection)) {
				return ErrAuthorRights
			}
		}
	}
	return nil
}

// isPersonal reports whether an entry is a view that shows each reader their own profile, counts or
// operations. No grant gives its author those of another user.
func isPersonal(e *catalog.Entry) bool {
	return e.IsView() && slices.ContainsFunc(viewPlan(e).Nodes, func(n mongoquery.Node) bool {
		_, collection := n.Names()
		stage := n.Params.Get("stage").Str()
		return n.Kind == mongoquery.KindSource &&
			(collection == catalog.Profile || stage != "" && stage != "$documents" && stage != "$listSearchIndexes")
	})
}

// expandSources adds what the views among the sources read, at any depth, and reports whether one of
// them is personal.
func (db *DB) expandSources(sources []Namespace) (all []Namespace, personal bool, err error) {
	all = slices.Clone(sources)
	for i := 0; i < len(all); i++ {
		e, err := catalog.Get(db.env.View, all[i])
		if err != nil {
			return nil, false, err
		}
		if e == nil || !e.IsView() {
			continue
		}
		personal = personal || isPersonal(e)
		for _, ns := range viewSources(e) {
			if !slices.Contains(all, ns) {
				all = append(all, ns)
			}
		}
	}
	return all, personal, nil
}

// covers reports whether an author may read all of a collection that a reader may.
func covers(author, reader policy.Access) bool {
	if !reader.Read {
		return true
	}
	return author.Read && author.Operators == nil && author.MinGroup == 0 &&
		(author.Where.IsEmpty() || bytes.Equal(author.Where, reader.Where)) &&
		!slices.ContainsFunc(author.Hidden, func(path string) bool { return !slices.Contains(reader.Hidden, path) })
}
