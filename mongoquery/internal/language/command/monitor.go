package command

import (
	"example.com/qshield/mongoquery/internal/language/argument"
	"example.com/qshield/mongoquery/value"
)

// monitorCommands show a user what their commands do, and what they may do.
var monitorCommands = []*Command{
	{
		Name:  "profile",
		Help:  "sets which of the user's own commands go into system.profile and the slow-query log",
		first: argument.Number,
		Fields: argument.Spec{
			argument.Optional("slowms", argument.Number),
			argument.Optional("sampleRate", argument.Number),
			argument.Optional("filter", argument.Any),
		},
	},
	{Name: "getLog", Help: "returns the start-up warnings, or the user's slow-query log", Traits: InProxy | Lenient | AdminOnly},
	{Name: "top", Help: "counts and times the commands on each collection", Traits: Lenient | AdminOnly},
	{
		Name:  "usersInfo",
		Help:  "describes the user's own rights",
		first: nameSelector,
		Fields: argument.Spec{
			argument.Optional("showPrivileges", argument.Flag),
			argument.Optional("showCredentials", argument.Flag),
			argument.Optional("filter", argument.Doc),
			// A user has neither.
			argument.Optional("showCustomData", argument.Flag),
			argument.Optional("showAuthenticationRestrictions", argument.Flag),
		},
	},
	{
		Name:  "rolesInfo",
		Help:  "describes the user's own role",
		first: nameSelector,
		Fields: argument.Spec{
			argument.Optional("showPrivileges", argument.Flag),
			argument.Optional("showBuiltinRoles", argument.Flag),
			argument.Optional("showAuthenticationRestrictions", argument.Flag),
		},
	},
}

// nameSelector accepts a number for all users or roles, or what names some.
func nameSelector(at argument.Path, v value.Value) error {
	if t := v.Type(); v.IsNumber() || t == value.TypeString || t == value.TypeDoc || t == value.TypeArray {
		return nil
	}
	return argument.WrongType(at, v, "1, a name, an object or an array")
}
