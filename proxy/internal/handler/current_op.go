package handler

import (
	"context"
	"strings"
	"time"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/proxy/internal/login"
)

// maxShownCommand is the size above which an operation shows only the first field of its command.
const maxShownCommand = 1 << 10

// currentOp lists the user's own operations on this proxy. Its other fields are a filter, which the
// enclave applies, as it does the stages that follow $currentOp.
func (c *Conn) currentOp(ctx context.Context, request value.Doc) (value.Doc, error) {
	var filter value.Builder
	for name, condition := range request.All() {
		if isFilterField(name) {
			filter.Add(name, condition)
		}
	}
	source := c.operationsStage()
	reply, _, err := c.ask(ctx, value.NewDoc(
		number("aggregate", 1),
		value.F("pipeline", value.NewArray(source, value.NewDoc(value.F("$match", filter.Doc().Value())).Value()).Value()),
		nested("cursor", number("batchSize", int64(c.handler.config.MaxConnections)+1)),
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

func isCurrentOpPipeline(request value.Doc) bool {
	name, _ := request.First()
	return name == "aggregate" && request.Get("pipeline").Array().At(0).Doc().Has("$currentOp")
}

// currentOpPipeline puts the operations in the place of a leading $currentOp. They are the proxy's
// word and not the enclave's, so the reply carries no proof.
func (c *Conn) currentOpPipeline(ctx context.Context, request value.Doc) (value.Doc, error) {
	if !isString(request.Get("$db"), "admin") || !request.Get("aggregate").IsNumber() {
		return nil, errcode.New(errcode.InvalidNamespace, "$currentOp must be run against the 'admin' database with {aggregate: 1}")
	}
	stages := request.Get("pipeline").Array().Values()
	if stage := stages[0].Doc(); stage.Len() != 1 || stage.Get("$currentOp").Type() != value.TypeDoc {
		return nil, errcode.New(errcode.FailedToParse, "$currentOp must be alone in its stage, with an object of options")
	}
	stages[0] = c.operationsStage()
	reply, _, err := c.ask(ctx, request.With("pipeline", value.NewArray(stages...).Value()))
	return reply, err
}

func (c *Conn) operationsStage() value.Value {
	var operations value.ArrayBuilder
	for _, op := range c.user.Operations() {
		operations.Add(describeOperation(op).Value())
	}
	return value.NewDoc(nested("$documents", value.F("$literal", operations.Array().Value()))).Value()
}

func describeOperation(op login.Operation) value.Doc {
	name, target := op.Command.First()
	command, collection, elapsed := op.Command, "$cmd", time.Since(op.Started)
	if target.Type() == value.TypeString && target.Size() <= maxShownCommand {
		collection = target.Str()
	}
	if len(command) > maxShownCommand {
		command = value.NewDoc(text(name, collection), value.F("$truncated", value.Bool(true)))
	}
	return value.NewDoc(
		text("type", "op"),
		number("opid", op.ID),
		value.F("active", value.Bool(true)),
		number("connectionId", op.Connection),
		text("client", op.Peer.String()),
		value.F("secs_running", value.Int64(int64(elapsed.Seconds()))),
		value.F("microsecs_running", value.Int64(elapsed.Microseconds())),
		text("op", "command"),
		text("ns", op.Command.Get("$db").Str()+"."+collection),
		value.F("command", command.Value()),
	)
}
