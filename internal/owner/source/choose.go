package source

import (
	"fmt"
	"slices"
	"strings"

	"example.com/qshield/mongoquery/value"
)

func (c *Collection) define(options value.Doc) {
	c.Definition = options.Value().Doc()
	if options.Has("viewOn") {
		c.Open = nil
	}
}

func isServersOwn(db string) bool { return db == "admin" || db == "config" || db == "local" }

// add takes a collection, unless it belongs to the server that it comes from.
func (s *Source) add(c *Collection) {
	switch {
	case c.Name == "system.views": // each view is listed by itself
	case isServersOwn(c.DB) || strings.HasPrefix(c.Name, "system."):
		s.Notes = append(s.Notes, fmt.Sprintf("%s belongs to the server, and is left out", c.Namespace()))
	default:
		s.Collections = append(s.Collections, c)
	}
}

// choose applies --db and --collection.
func (s *Source) choose(options Options) error {
	if err := s.narrow("database", options.DB, func(c *Collection) *string { return &c.DB }); err != nil {
		return err
	}
	if err := s.narrow("collection", options.Collection, func(c *Collection) *string { return &c.Name }); err != nil {
		return err
	}
	var stored, views []*Collection
	for _, c := range s.Collections {
		if c.Open == nil {
			views = append(views, c)
		} else {
			stored = append(stored, c)
		}
	}
	s.Collections = slices.Concat(stored, views)
	return nil
}

// narrow keeps the collections that have the wanted name. If there is only one name, it renames them.
func (s *Source) narrow(what, wanted string, name func(*Collection) *string) error {
	var names []string
	for _, c := range s.Collections {
		names = append(names, *name(c))
	}
	slices.Sort(names)
	switch names = slices.Compact(names); {
	case wanted == "":
	case len(names) == 1:
		for _, c := range s.Collections {
			*name(c) = wanted
		}
	case slices.Contains(names, wanted):
		s.Collections = slices.DeleteFunc(s.Collections, func(c *Collection) bool { return *name(c) != wanted })
	default:
		return fmt.Errorf("the source has no %s %q; it has: %s", what, wanted, strings.Join(names, ", "))
	}
	return nil
}
