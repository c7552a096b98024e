package source

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// IsServersOwn reports whether a name is that of a database or a collection that MongoDB keeps for itself.
func IsServersOwn(db, collection string) bool {
	return db == "admin" || db == "config" || db == "local" || strings.HasPrefix(collection, "system.")
}

// add takes a collection, unless it belongs to the server that it comes from.
func (s *Source) add(c *Collection) {
	switch {
	case c.Name == "system.views": // each view is listed by itself
	case IsServersOwn(c.DB, c.Name):
		s.notef("%s belongs to the server, and is left out", c.Namespace())
	default:
		s.Collections = append(s.Collections, c)
	}
}

// choose applies the flags that select and rename the collections of a dump or a server. If the owner has
// pointed at one database, --db is its new name.
func (s *Source) choose(options Options, isDatabase bool) error {
	if options.Type != "" && options.Type != "bson" {
		return fmt.Errorf("%s is a dump, not --type %s", s.label, options.Type)
	}
	if err := options.suit("bson"); err != nil {
		return err
	}
	if err := s.narrow("database", options.DB, !options.Replace || isDatabase, func(c *Collection) *string { return &c.DB }); err != nil {
		return err
	}
	if err := s.narrow("collection", options.Collection, !options.Replace, func(c *Collection) *string { return &c.Name }); err != nil {
		return err
	}
	return s.settle(options)
}

// narrow keeps the collections that have the wanted name. If there is only another name, it may rename them.
func (s *Source) narrow(what, wanted string, mayRename bool, name func(*Collection) *string) error {
	var names []string
	for _, c := range s.Collections {
		names = append(names, *name(c))
	}
	slices.Sort(names)
	switch names = slices.Compact(names); {
	case wanted == "":
	case slices.Contains(names, wanted):
		s.Collections = slices.DeleteFunc(s.Collections, func(c *Collection) bool { return *name(c) != wanted })
	case len(names) == 1 && mayRename:
		s.notef("the %s %q is imported as %q", what, names[0], wanted)
		for _, c := range s.Collections {
			*name(c) = wanted
		}
	default:
		return fmt.Errorf("%s has no %s %q; it has: %s. To import under another name, pass --nsFrom and --nsTo", s.label, what, wanted, strings.Join(names, ", "))
	}
	return nil
}

// settle applies the flags that concern every kind of source, and puts the views last.
func (s *Source) settle(options Options) error {
	if err := errors.Join(s.settleOplog(options), s.applyPatterns(options)); err != nil {
		return err
	}
	var stored, views []*Collection
	origins := map[string]string{}
	for _, c := range s.Collections {
		if other, taken := origins[c.Namespace()]; taken {
			return fmt.Errorf("%s and %s would both become %s", other, c.Label, c.Namespace())
		}
		origins[c.Namespace()] = c.Label
		if c.modernize(options); c.Open == nil {
			views = append(views, c)
		} else {
			stored = append(stored, c)
		}
	}
	s.Collections = slices.Concat(stored, views)
	return nil
}

func (s *Source) settleOplog(options Options) error {
	switch {
	case options.Oplog && s.Oplog == nil:
		return fmt.Errorf("--oplogReplay: %s has no oplog; mongodump --oplog writes one", s.label)
	case options.Oplog && (options.DB+options.Collection != "" || len(options.Include)+len(options.Exclude)+len(options.From) > 0):
		return errors.New("--oplogReplay restores a whole dump under its own names, so it cannot go with --db, --collection or the --ns flags")
	case !options.Oplog && s.Oplog != nil:
		s.Oplog = nil
		s.notef("the dump's oplog is not replayed, so writes that were made during the dump may be missing; --oplogReplay replays it")
	}
	return nil
}
