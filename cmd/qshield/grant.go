package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/policy"
)

func splitTarget(target string) (db, collection string, err error) {
	if err := checkText("DB.COLLECTION", target); err != nil {
		return "", "", err
	}
	db, collection, _ = strings.Cut(target, ".")
	if db == "" || collection == "" {
		return "", "", fmt.Errorf("%q is not of the form DB.COLLECTION", target)
	}
	return db, collection, nil
}

type grantOptions struct {
	access          policy.Access
	where, pipeline string
	query           policy.Query
	parameters      []string
}

func grantCommand() *cobra.Command {
	var o grantOptions
	cmd := ownerCommand(&cobra.Command{
		Use:   "grant NAME DB.COLLECTION",
		Short: "Let a user read or write a collection, or run a named query",
		Long: `Give a user rights on a collection, or on all those of a database with DB.*. The grant replaces
any that they had on the same target, and one on a collection overrides one on DB.*.`,
		Example: `  qshield grant ana clinic.visits --read --hide patient.ssn --where '{"ward": "$$user.ward"}'
  qshield grant bo clinic.visits --read --operators select,aggregate --min-group 10
  qshield grant cy clinic.visits --query byWard --param ward=string \
    --pipeline '[{"$match": {"ward": "$$param.ward"}}, {"$count": "visits"}]'`,
		Args: arguments("NAME", "DB.COLLECTION"),
	}, func(cmd *cobra.Command, args []string, self *session) error {
		db, collection, err := splitTarget(args[1])
		if err != nil {
			return err
		}
		if cmd.Flags().Changed("query") {
			return o.grantQuery(cmd, self, args[0], db, collection)
		}
		return o.grantAccess(cmd, self, args[0], db, collection)
	})
	flags := cmd.Flags()
	flags.BoolVar(&o.access.Read, "read", false, "allow reading")
	flags.BoolVar(&o.access.Write, "write", false, "allow writing too")
	flags.Var(listFlag{&o.access.Hidden}, "hide", "`fields` that the user can neither see nor change; dotted paths too")
	flags.StringVar(&o.where, "where", "", "`JSON` filter that a row must pass to exist for the user")
	flags.Var(listFlag{&o.access.Operators}, "operators", "the only `kinds` of operator allowed: select, project, aggregate, join, sort, limit, unwind, union, window")
	flags.IntVar(&o.access.MinGroup, "min-group", 0, "allow only aggregates over at least `N` documents; stops accidents, not a user who pads a group with rows of known value")
	flags.StringVar(&o.query.Name, "query", "", "grant a named query, of this `name`, instead")
	flags.StringVar(&o.pipeline, "pipeline", "", "the query's pipeline, as `JSON`")
	flags.Var(listFlag{&o.parameters}, "param", "a parameter of the query, as `NAME=TYPE`")
	onlyOnce(flags, "where", "min-group", "query", "pipeline")
	cmd.MarkFlagsRequiredTogether("query", "pipeline")
	for _, name := range []string{"read", "write", "hide", "where", "operators", "min-group"} {
		cmd.MarkFlagsMutuallyExclusive("query", name)
		cmd.MarkFlagsMutuallyExclusive("param", name)
	}
	return cmd
}

func (o *grantOptions) grantAccess(cmd *cobra.Command, self *session, name, db, collection string) (err error) {
	if !o.access.Read {
		return errors.New("pass --read, with --write if they may write too, or --query")
	}
	for flag, list := range map[string][]string{"hide": o.access.Hidden, "operators": o.access.Operators} {
		if cmd.Flags().Changed(flag) && len(list) == 0 {
			return fmt.Errorf("--%s is empty", flag)
		}
	}
	if o.access.Where, err = jsonFlag(cmd, "where", o.where); err != nil {
		return err
	}
	grant := policy.Grant{DB: db, Collection: collection, Access: o.access}
	err = self.ChangeUser(cmd.Context(), name, func(user *policy.User) error {
		user.Grants = append(slices.DeleteFunc(user.Grants, func(g policy.Grant) bool { return g.Target() == grant.Target() }), grant)
		return nil
	})
	if err == nil {
		warnOfUnknownNames(cmd, self, &policy.User{Name: name, Grants: []policy.Grant{grant}})
	}
	return done(cmd, err, "Granted %s: %s", name, describeGrant(grant))
}

func (o *grantOptions) grantQuery(cmd *cobra.Command, self *session, name, db, collection string) error {
	wrapped, err := extjson.ParseStrict(`{"pipeline":` + o.pipeline + `}`)
	pipeline := wrapped.Get("pipeline")
	if err != nil || wrapped.Len() != 1 || pipeline.Type() != value.TypeArray {
		return errors.Join(errors.New("--pipeline must be a JSON array of stages"), err)
	}
	query := o.query
	query.DB, query.Collection, query.Pipeline = db, collection, pipeline.Array()
	query.Parameters = map[string]string{}
	for _, parameter := range o.parameters {
		name, kind, found := strings.Cut(parameter, "=")
		if _, repeated := query.Parameters[name]; repeated || !found {
			return fmt.Errorf("--param %s: give each parameter once, as NAME=TYPE", parameter)
		}
		query.Parameters[name] = kind
	}
	err = self.ChangeUser(cmd.Context(), name, func(user *policy.User) error {
		user.Queries = append(slices.DeleteFunc(user.Queries, func(q policy.Query) bool { return q.Name == query.Name }), query)
		return nil
	})
	if err == nil {
		warnOfUnknownNames(cmd, self, &policy.User{Name: name, Queries: []policy.Query{query}})
	}
	return done(cmd, err, "Granted %s: query %s", name, query.Name)
}

func describeGrant(g policy.Grant) string {
	text := g.Target() + " read"
	if g.Write {
		text += " write"
	}
	if g.Hidden != nil {
		text += ", hiding " + strings.Join(g.Hidden, ",")
	}
	if g.Where != nil {
		text += ", where " + g.Where.String()
	}
	if g.Operators != nil {
		text += ", only " + strings.Join(g.Operators, ",")
	}
	if g.MinGroup > 0 {
		text += fmt.Sprintf(", groups of %d or more", g.MinGroup)
	}
	return text
}

func ungrantCommand() *cobra.Command {
	var query string
	cmd := ownerCommand(&cobra.Command{
		Use:   "ungrant NAME (DB.COLLECTION | --query QUERY)",
		Short: "Take a grant or a named query away",
		Args:  arguments("NAME", "[DB.COLLECTION]"),
	}, func(cmd *cobra.Command, args []string, self *session) error {
		if (query == "") == (len(args) == 1) {
			return fmt.Errorf("name either a collection or a query; usage: %s", cmd.UseLine())
		}
		var left string
		err := self.ChangeUser(cmd.Context(), args[0], func(user *policy.User) error {
			had := len(user.Grants) + len(user.Queries)
			user.Grants = slices.DeleteFunc(user.Grants, func(g policy.Grant) bool { return query == "" && g.Target() == args[1] })
			user.Queries = slices.DeleteFunc(user.Queries, func(q policy.Query) bool { return q.Name == query })
			if left = describeRights(user); len(user.Grants)+len(user.Queries) == had {
				return fmt.Errorf("%s has no such grant; they have: %s", user.Name, left)
			}
			return nil
		})
		return done(cmd, err, "%s now has: %s", args[0], left)
	})
	cmd.Flags().StringVar(&query, "query", "", "`name` of the query to take away")
	return cmd
}
