package handler

import (
	"context"
	"math"
	"strings"

	"example.com/qshield/mongoquery/value"
)

// currentOp asks the enclave for a pipeline of $currentOp. The command's other fields are a filter.
func (c *Conn) currentOp(ctx context.Context, request value.Doc) (value.Doc, error) {
	var filter value.Builder
	for name, condition := range request.All() {
		if isFilterField(name) {
			filter.Add(name, condition)
		}
	}
	source := value.NewDoc(nested("$currentOp", value.F("allUsers", value.Bool(!request.Get("$ownOps").Truthy())))).Value()
	reply, _, err := c.ask(ctx, value.NewDoc(
		number("aggregate", 1),
		value.F("pipeline", value.NewArray(source, value.NewDoc(value.F("$match", filter.Doc().Value())).Value()).Value()),
		nested("cursor", number("batchSize", math.MaxInt32)),
		text("$db", "admin"),
	))
	if err != nil || !reply.Get("ok").Truthy() {
		return reply, err
	}
	return success(value.F("inprog", reply.At("cursor.firstBatch"))), nil
}

func isFilterField(name string) bool {
	switch name {
	case "$and", "$or", "$nor", "$expr":
		return true
	case "currentOp", "lsid", "comment", "maxTimeMS", "readConcern", "apiVersion", "apiStrict", "apiDeprecationErrors":
		return false
	}
	return !strings.HasPrefix(name, "$")
}
