package handler

import (
	"context"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/proxy/internal/login"
)

func (*Conn) getParameter(_ context.Context, request value.Doc) (value.Doc, error) {
	_, selector := request.First()
	all := isString(selector, "*") || request.At("getParameter.allParameters").Truthy()
	var found []value.Field
	for _, parameter := range []value.Field{
		value.F("authenticationMechanisms", stringArray(login.Mechanism)),
		value.F("enableTestCommands", value.Bool(false)),
		value.F("requireApiVersion", value.Bool(false)),
		nested("featureCompatibilityVersion", text("version", mongoRelease)),
		number("localLogicalSessionTimeoutMinutes", sessionTimeoutMinutes),
		number("maxBSONDepth", value.MaxDepth),
	} {
		if !all && !request.Has(parameter.Name) {
			continue
		}
		if request.At("getParameter.showDetails").Truthy() {
			parameter = nested(parameter.Name, value.F("value", parameter.Value),
				value.F("settableAtRuntime", value.Bool(false)), value.F("settableAtStartup", value.Bool(false)))
		}
		found = append(found, parameter)
	}
	if len(found) == 0 {
		return nil, errcode.New(errcode.InvalidOptions, "no option found to get")
	}
	return success(found...), nil
}
