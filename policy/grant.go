package policy

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/value"
)

// Every stands for all the collections of a database.
const Every = "*"

// Access is what a user may do with one collection. The zero Access allows nothing.
type Access struct {
	Read  bool `json:",omitempty"`
	Write bool `json:",omitempty"`
	// Hidden lists dotted paths that the user can neither see nor change.
	Hidden []string `json:",omitempty"`
	// Where, if set, is the filter that a row must pass to exist for the user. It sees hidden fields.
	Where value.Doc `json:",omitempty"`
	// Operators, if set, lists the kinds of operator that the user's plans may hold besides sources.
	Operators []string `json:",omitzero"`
	// MinGroup, if set, lets only aggregates over at least so many documents out.
	MinGroup int `json:",omitempty"`
}

// Restricted reports whether any field or row is hidden.
func (a Access) Restricted() bool { return len(a.Hidden) > 0 || !a.Where.IsEmpty() }

// A Grant gives access to a collection, or to [Every] collection of a database.
type Grant struct {
	DB, Collection string
	Access
}

// Target returns DB.COLLECTION.
func (g Grant) Target() string { return g.DB + "." + g.Collection }

// Access returns the user's rights on a collection, with their attributes filled in. A grant that
// names the collection replaces one on the whole database.
func (u *User) Access(db, collection string) Access {
	if u.Admin {
		return Access{Read: true, Write: true}
	}
	var access Access
	for _, g := range u.Grants {
		if g.DB == db && g.Collection == collection {
			access = g.Access
			break
		}
		if g.DB == db && g.Collection == Every {
			access = g.Access
		}
	}
	if access.Where != nil {
		where, err := fill(access.Where, u.lookup(nil), filterContext)
		if err != nil { // Validate has ruled this out; a filter that cannot be applied lets nothing through
			return Access{}
		}
		access.Where = where
	}
	return access
}

// Sees reports whether the user has a grant in the database.
func (u *User) Sees(db string) bool {
	return u.Admin || slices.ContainsFunc(u.Grants, func(g Grant) bool { return g.DB == db })
}

func (g Grant) validate(u *User) error {
	switch {
	case g.DB == "" || g.Collection == "" || strings.ContainsAny(g.DB, "./\\ \"$*\x00") || strings.ContainsAny(g.Collection, "$\x00"):
		return errors.New("the target is DB.COLLECTION or DB.*")
	case !utf8.ValidString(g.Target()):
		return errNotUTF8
	case !g.Read:
		return errors.New("every grant includes reading, since a write's reply tells what it matched")
	case g.MinGroup < 0:
		return errors.New("the smallest group size cannot be negative")
	case g.Write && (g.MinGroup > 0 || g.Operators != nil):
		return errors.New("a grant that limits operators or group sizes cannot allow writes, which single documents out")
	}
	for _, name := range g.Operators {
		if _, ok := mongoquery.KindNamed(name); !ok {
			return fmt.Errorf("%q is no operator; they are select, project, aggregate, join, sort, limit, unwind, union and window", name)
		}
	}
	for _, path := range g.Hidden {
		if err := validHidden(path); err != nil {
			return fmt.Errorf("cannot hide %q: %w", path, err)
		}
	}
	if g.Where == nil {
		return nil
	}
	if err := validDoc("row filter", g.Where); err != nil {
		return err
	}
	where, err := fill(g.Where, u.lookup(nil), filterContext)
	if err == nil && readsClock(g.Where.Value()) {
		err = errors.New("it cannot use $$NOW, since a user could set their clock back; grant again with a fixed date")
	}
	if err == nil {
		err = parseFilter(where)
	}
	if err != nil {
		return fmt.Errorf("row filter: %w", err)
	}
	return nil
}

func validHidden(path string) error {
	if !utf8.ValidString(path) {
		return errNotUTF8
	}
	names := strings.Split(path, ".")
	if names[0] == "_id" {
		return errors.New("_id names a document in every reply and every key collision")
	}
	for i, name := range names {
		switch {
		case name == "" || name[0] == '$' || strings.ContainsRune(name, 0):
			return errors.New("each part of a path is a field name that is not empty and does not start with $")
		case i > 0 && strings.Trim(name, "0123456789") == "":
			return errors.New("a number could mean an array position; hide the whole array, or a field of all its elements")
		}
	}
	return nil
}

func parseFilter(filter value.Doc) error {
	scope, err := mongoquery.NewScope(&mongoquery.Context{}, nil)
	if err == nil {
		_, err = mongoquery.ParseFilter(filter, scope)
	}
	return err
}

func readsClock(v value.Value) bool {
	for _, field := range v.Doc().All() {
		if readsClock(field) {
			return true
		}
	}
	variable, _, _ := strings.Cut(v.Str(), ".")
	return v.Type() == value.TypeString && variable == "$$NOW"
}
