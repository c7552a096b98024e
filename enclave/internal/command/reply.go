package command

import (
	"context"
	"errors"
	"slices"

	"example.com/qshield/enclave/internal/command/history"
	"example.com/qshield/enclave/internal/command/session"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// noSignature is what mongod signs cluster times with when it has no keys. The proof covers ours.
var noSignature = value.NewDoc(value.F("hash", value.Binary(0, make([]byte, 20))), value.F("keyId", value.Int64(0)))

// finish completes the reply, or replaces it with an error.
func (c *call) finish(err error) Result {
	if c.result.Head == (store.Stamp{}) {
		c.result.Head, _ = c.engine.store.Status()
	}
	if err == nil {
		c.reply.Add("ok", value.Double(1))
	} else {
		c.reply, c.result = value.Builder{}, Result{Head: c.result.Head, Last: true}
		refusal := *refusalOf(err)
		refusal.Message, refusal.Labels = clip(refusal.Message), slices.Concat(refusal.Labels, c.labels(refusal.Code))
		c.reply.AddAll(fault.Reply(&refusal))
	}
	if c.InSession {
		now := history.ClusterTime(c.result.Head)
		c.reply.Add("$clusterTime", value.NewDoc(value.F("clusterTime", now), value.F("signature", noSignature.Value())).Value())
		c.reply.Add("operationTime", now)
	}
	c.result.Reply = c.reply.Doc()
	return c.result
}

// labels tell drivers what they may retry: the whole transaction, the command, or the stream.
func (c *call) labels(code errcode.Code) []string {
	passing := code == errcode.HostUnreachable || code == errcode.ShutdownInProgress
	switch {
	case c.InTransaction && (code == errcode.WriteConflict || code == errcode.NoSuchTransaction),
		c.InTransaction && passing && c.name != session.CommitCommand:
		return []string{"TransientTransactionError"}
	case c.Numbered && passing:
		return []string{"RetryableWriteError"}
	}
	return nil
}

// explainInterruption replaces the error of the call's context with the reason that it ended.
func (c *call) explainInterruption(err error) error {
	if !errors.Is(err, context.Canceled) && !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	if cause := context.Cause(c.ctx); errcode.Of(cause) != 0 {
		return cause
	}
	return errcode.New(errcode.Interrupted, "operation was interrupted")
}

// refusalOf keeps back the text of an error that was not written for users.
func refusalOf(err error) *errcode.Error {
	if refusal, ok := errors.AsType[*errcode.Error](err); ok {
		return refusal
	}
	return errcode.New(errcode.InternalError, "the command failed inside the enclave with an error of type %T", err)
}

// clip keeps a message that quotes a large input from filling the reply.
func clip(message string) string {
	const longest = 16 << 10
	if len(message) <= longest {
		return message
	}
	return string([]rune(message[:longest])) + "..."
}

func stringArray(texts []string) value.Value {
	var array value.ArrayBuilder
	for _, text := range texts {
		array.Add(value.String(text))
	}
	return array.Array().Value()
}

func docArray(docs []value.Doc) value.Value {
	var array value.ArrayBuilder
	for _, doc := range docs {
		array.Add(doc.Value())
	}
	return array.Array().Value()
}
