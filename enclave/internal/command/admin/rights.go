package admin

import (
	"slices"

	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/command/read"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/policy"
)

// A user has one role: root for an admin, and otherwise one that holds their grants. Both are on admin.
const (
	rootRole   = "root"
	grantsRole = "grants"
)

// The actions of MongoDB that stand for the rights in a grant.
var (
	inspectActions = []string{"collStats", "dbStats", "indexStats"}
	writeActions   = []string{"createCollection", "insert", "remove", "update"}
	manageActions  = []string{"bypassDocumentValidation", "collMod", "compact", "createIndex", "dropCollection", "dropIndex", "reIndex", "renameCollectionSameDB"}
)

// UsersInfo answers usersInfo. It lists no user but the caller, who belongs to every database.
func UsersInfo(c *call.Call) error {
	if c.Arg("showCredentials").Truthy() {
		return errcode.Unsupported("showCredentials")
	}
	var users []value.Doc
	if selects(c.Target(), "user", c.User.Name) {
		roles := value.NewArray(roleOf(c.User).Value()).Value()
		user := value.NewDoc(
			value.F("_id", value.String(c.DB+"."+c.User.Name)), value.F("user", value.String(c.User.Name)), value.F("db", value.String(c.DB)),
			value.F("roles", roles), value.F("mechanisms", call.StringArray([]string{"SCRAM-SHA-256"})),
		)
		if c.Arg("showPrivileges").Truthy() {
			user = user.With("inheritedRoles", roles).With("inheritedPrivileges", privileges(c.User))
		}
		users = append(users, user)
	}
	return read.With(c, func(k *read.Catalog) error {
		passed, err := read.FilterList(c, k, users)
		c.Reply.Add("users", call.DocArray(passed))
		return err
	})
}

// RolesInfo answers rolesInfo. It lists no role but the caller's.
func RolesInfo(c *call.Call) error {
	role, none := roleOf(c.User), value.NewArray().Value()
	listsAll := c.Target().IsNumber()
	if !selects(c.Target(), "role", role.Get("role").Str()) || listsAll && (c.DB != "admin" || c.User.Admin && !c.Arg("showBuiltinRoles").Truthy()) {
		c.Reply.Add("roles", none)
		return nil
	}
	role = role.With("isBuiltin", value.Bool(c.User.Admin)).With("roles", none).With("inheritedRoles", none)
	if c.Arg("showPrivileges").Truthy() {
		var queries []string
		for _, query := range c.User.Queries {
			queries = append(queries, query.Name)
		}
		slices.Sort(queries)
		role = role.With("privileges", privileges(c.User)).With("inheritedPrivileges", privileges(c.User)).With("namedQueries", call.StringArray(queries))
	}
	c.Reply.Add("roles", value.NewArray(role.Value()).Value())
	return nil
}

// selects reports whether the first value of usersInfo or rolesInfo takes in a name.
func selects(selector value.Value, field, name string) bool {
	if selector.Type() == value.TypeArray {
		return slices.ContainsFunc(mongoquery.ListArgument(selector), func(v value.Value) bool { return !v.IsNumber() && selects(v, field, name) })
	}
	return selector.IsNumber() || selector == value.String(name) || selector.Doc().Get(field) == value.String(name) || selector.Doc().Get("forAllDBs").Truthy()
}

func roleOf(user *policy.User) value.Doc {
	name := grantsRole
	if user.Admin {
		name = rootRole
	}
	return value.NewDoc(value.F("role", value.String(name)), value.F("db", value.String("admin")))
}

// privileges describes a user's grants. It names no hidden field and no row filter, which are the owner's to know.
func privileges(user *policy.User) value.Value {
	grants := user.Grants
	if user.Admin {
		grants = []policy.Grant{{Access: user.Access("", "")}}
	}
	var list value.ArrayBuilder
	for _, g := range grants {
		if g.Collection == policy.Every {
			g.Collection = ""
		}
		resource := value.NewDoc(value.F("db", value.String(g.DB)), value.F("collection", value.String(g.Collection)))
		list.Add(value.NewDoc(value.F("resource", resource.Value()), value.F("actions", call.StringArray(actions(g)))).Value())
	}
	return list.Array().Value()
}

func actions(g policy.Grant) []string {
	names := []string{"find", "killCursors", "listCollections", "listIndexes"}
	if g.MinGroup == 0 {
		names = append(names, inspectActions...)
	}
	if g.MinGroup == 0 && g.Operators == nil {
		names = append(names, "changeStream")
	}
	if g.Write {
		names = append(names, writeActions...)
	}
	if g.Write && !g.Restricted() {
		names = append(names, manageActions...)
	}
	slices.Sort(names)
	return names
}
