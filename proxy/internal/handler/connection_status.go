package handler

import (
	"context"

	"example.com/qshield/mongoquery/value"
)

// connectionStatus leaves out a user's roles and privileges while the enclave, which alone knows them,
// does not answer.
func (c *Conn) connectionStatus(ctx context.Context, request value.Doc) (value.Doc, error) {
	users, roles, privileges := stringArray(), stringArray(), stringArray()
	if c.user != nil {
		rights := c.rights(ctx)
		users = value.NewArray(value.NewDoc(text("user", c.user.Name()), text("db", c.database)).Value()).Value()
		roles, privileges = rights.Get("roles"), rights.Get("inheritedPrivileges")
	}
	if !request.Get("showPrivileges").Truthy() {
		privileges = value.Missing
	}
	return success(nested("authInfo",
		value.F("authenticatedUsers", users),
		value.F("authenticatedUserRoles", roles),
		value.F("authenticatedUserPrivileges", privileges),
	)), nil
}

// rights returns the user as usersInfo describes them, or nil, and notes whether they are an admin.
func (c *Conn) rights(ctx context.Context) value.Doc {
	reply := c.consult(ctx, value.NewDoc(number("usersInfo", 1), value.F("showPrivileges", value.Bool(true)), text("$db", "admin")))
	user := reply.At("users.0").Doc()
	if reply != nil {
		c.admin = isString(user.At("roles.0.role"), "root")
	}
	return user
}
