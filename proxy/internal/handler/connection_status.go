package handler

import (
	"context"

	"example.com/qshield/mongoquery/value"
)

// connectionStatus lists no roles or privileges: grants are known only to the enclave.
func (c *Conn) connectionStatus(_ context.Context, request value.Doc) (value.Doc, error) {
	var users value.ArrayBuilder
	if c.user != nil {
		users.Add(value.NewDoc(text("user", c.user.Name()), text("db", c.database)).Value())
	}
	var privileges value.Value
	if request.Get("showPrivileges").Truthy() {
		privileges = stringArray()
	}
	return success(nested("authInfo",
		value.F("authenticatedUsers", users.Array().Value()),
		value.F("authenticatedUserRoles", stringArray()),
		value.F("authenticatedUserPrivileges", privileges),
	)), nil
}
