package command

import (
	"context"
	"errors"
	"slices"

	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/command/history"
	"example.com/qshield/enclave/internal/command/session"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// noSignature is what mongod signs cluster times with when it has no keys. The proof covers ours.
var noSignature = value.NewDoc(value.F("hash", value.Binary(0, make([]byte, 20))), value.F("keyId", value.Int64(0)))

// recoveryToken is what a driver hands to another mongos to finish a commit. Any proxy can do that
// without it, so it only names the one shard.
var recoveryToken = value.NewDoc(value.F("recoveryShardId", value.String("qshield")))

// finish completes the reply, or replaces it with an error.
func finish(c *call.Call, err error) Result {
	if c.Result.Head == (store.Stamp{}) {
		c.Result.Head, _ = c.Store.Status()
	}
	if err == nil {
		c.Reply.Add("writeConcernError", c.WriteConcernError())
		c.Reply.Add("ok", value.Double(1))
	} else {
		c.Reply, c.Result = value.Builder{}, Result{Head: c.Result.Head, Last: true, Uncommitted: c.Result.Uncommitted}
		refusal := *call.RefusalOf(err)
		refusal.Message, refusal.Labels = call.Clip(refusal.Message), slices.Concat(refusal.Labels, labels(c, refusal.Code))
		c.Reply.AddAll(fault.Reply(&refusal))
	}
	if c.InTransaction {
		c.Reply.Add("recoveryToken", recoveryToken.Value())
	}
	if c.InSession {
		now := history.ClusterTime(c.Result.Head)
		c.Reply.Add("$clusterTime", value.NewDoc(value.F("clusterTime", now), value.F("signature", noSignature.Value())).Value())
		c.Reply.Add("operationTime", now)
	}
	c.Result.Reply = c.Reply.Doc()
	return c.Result
}

// labels tell drivers whether to retry the whole transaction or only the command.
func labels(c *call.Call, code errcode.Code) []string {
	temporary := code == errcode.HostUnreachable || code == errcode.ShutdownInProgress
	switch {
	case c.InTransaction && (code == errcode.WriteConflict || code == errcode.NoSuchTransaction),
		c.InTransaction && temporary && c.Name != session.CommitCommand:
		return []string{"TransientTransactionError"}
	case c.Numbered && temporary:
		return []string{"RetryableWriteError"}
	}
	return nil
}

// explainInterruption replaces the error of the call's context with the reason that it ended.
func explainInterruption(c *call.Call, err error) error {
	if !errors.Is(err, context.Canceled) && !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	if cause := context.Cause(c.Ctx); errcode.Of(cause) != 0 {
		return cause
	}
	return errcode.New(errcode.Interrupted, "operation was interrupted")
}
