package main

import (
	"context"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"example.com/qshield/internal/owner"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/policy"
)

// searchMillis bounds the search for one field in one collection.
const searchMillis = 10_000

// warnOfUnknownNames tells the owner of collections and fields that the users' rights name but the data
// lacks. It is no error, since they may come later. But a misspelt field hides nothing.
func warnOfUnknownNames(cmd *cobra.Command, runner owner.Runner, users ...*policy.User) {
	names := nameFinder{runner: runner, known: map[[3]string]bool{}}
	for _, user := range users {
		grants := slices.Clone(user.Grants)
		for _, q := range user.Queries {
			grants = append(grants, policy.Grant{DB: q.DB, Collection: q.Collection})
		}
		for _, g := range grants {
			warn := func(format string, args ...any) {
				cmd.PrintErrf("Warning: the grant to %s on %s "+format+".\n", append([]any{user.Name, g.Target()}, args...)...)
			}
			if err := names.check(cmd.Context(), g, warn); err != nil {
				warn("is in force, but its names could not be compared with the data: %v", err)
			}
		}
	}
}

// A nameFinder remembers, by database, collection and path, whether a document has that field.
type nameFinder struct {
	runner owner.Runner
	known  map[[3]string]bool
}

func (n nameFinder) check(ctx context.Context, g policy.Grant, warn func(string, ...any)) error {
	var collections []string
	err := owner.Each(ctx, n.runner, owner.Command(g.DB, "listCollections", value.Int32(1), value.F("nameOnly", value.Bool(true))), func(info value.Doc) error {
		if name := info.Get("name").Str(); g.Collection == policy.Every && !owner.IsBuckets(name) || name == g.Collection {
			collections = append(collections, name)
		}
		return nil
	})
	if err != nil {
		return err
	}
	if collections == nil {
		warn("names no collection that exists")
		return nil
	}
	filtered := filterPaths(g.Where)
	slices.Sort(filtered)
	for _, use := range []struct {
		verb  string
		paths []string
	}{{"hides", g.Hidden}, {"filters on", slices.Compact(filtered)}} {
		for _, path := range use.paths {
			found, err := n.anyHas(ctx, g.DB, collections, path)
			if err != nil {
				return err
			}
			if !found {
				warn("%s the field %q, which no document has", use.verb, path)
			}
		}
	}
	return nil
}

func (n nameFinder) anyHas(ctx context.Context, db string, collections []string, path string) (bool, error) {
	for _, collection := range collections {
		key := [3]string{db, collection, path}
		if _, asked := n.known[key]; !asked {
			filter := value.NewDoc(value.F(path, value.NewDoc(value.F("$exists", value.Bool(true))).Value()))
			reply, err := n.runner.Run(ctx, owner.Command(db, "count", value.String(collection),
				value.F("query", filter.Value()), value.F("limit", value.Int32(1)), value.F("maxTimeMS", value.Int32(searchMillis))))
			if err != nil {
				return false, err
			}
			n.known[key] = reply.Get("n").Truthy()
		}
		if n.known[key] {
			return true, nil
		}
	}
	return false, nil
}

// filterPaths lists the fields that a filter reads.
func filterPaths(filter value.Doc) (paths []string) {
	for name, v := range filter.All() {
		switch {
		case name == "$and" || name == "$or" || name == "$nor":
			for _, clause := range v.Array().All() {
				paths = append(paths, filterPaths(clause.Doc())...)
			}
		case name == "$expr":
			paths = append(paths, expressionPaths(v)...)
		case !strings.HasPrefix(name, "$"):
			paths = append(paths, name)
			for _, inner := range filterPaths(v.Doc().Get("$elemMatch").Doc()) {
				paths = append(paths, name+"."+inner)
			}
		}
	}
	return paths
}

func expressionPaths(v value.Value) (paths []string) {
	if path, isPath := strings.CutPrefix(v.Str(), "$"); isPath && !strings.HasPrefix(path, "$") {
		return []string{path}
	}
	for name, operand := range v.Doc().All() {
		if name != "$literal" {
			paths = append(paths, expressionPaths(operand)...)
		}
	}
	return paths
}
