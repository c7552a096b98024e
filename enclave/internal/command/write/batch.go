// Package write answers the commands that change documents, and those that end a transaction.
//
// A statement finds its documents with a selection, and an update changes them with a modification.
package write

import (
	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// fullErrorBytes is the size of writeErrors past which further errors carry no message.
const fullErrorBytes = 1 << 20

// writeDocuments is [call.Call.Write] for the commands that change one collection's documents. A missing
// right or an invalid name fails the whole command, and not each statement.
func writeDocuments(c *call.Call, work func(*call.Writer, database.Namespace) error) error {
	ns := c.Namespace()
	return c.Write(func(w *call.Writer) error {
		// mongod reports a write to a view for each statement.
		if _, err := w.Writable(ns, false); err != nil && errcode.Of(err) != errcode.CommandNotSupportedOnView {
			return err
		}
		if err := call.CheckUUID(w.DB, ns, c.Arg("collectionUUID")); err != nil {
			return err
		}
		return work(w, ns)
	})
}

// runBatch runs each statement, and lists those that are refused in the reply's writeErrors. An
// ordered batch stops at the first.
func runBatch(c *call.Call, statements value.Array, run func(index int, statement value.Doc) error) error {
	ordered := c.Arg("ordered") != value.Bool(false) || c.InTransaction
	var refusals value.ArrayBuilder
	for i, statement := range statements.All() {
		err := c.Interrupt()
		if err == nil {
			err = run(i, statement.Doc())
		}
		if err == nil {
			continue
		}
		// mongod finds a pipeline's malformed or unknown stage before it runs any statement.
		if code := errcode.Of(err); !call.IsRefusal(err) || code == errcode.StageNotOneField || code == errcode.UnknownStage {
			return err
		}
		refusals.Add(writeError(i, call.RefusalOf(err), refusals.Size() < fullErrorBytes).Value())
		if c.RefusedWrite = true; ordered {
			break
		}
	}
	if c.RefusedWrite && !c.WriteConcern.Unacknowledged {
		c.Reply.Add("writeErrors", refusals.Array().Value())
	}
	return nil
}

// addCount adds one of a batch's counts. A write that wants no acknowledgement gets zero.
func addCount(c *call.Call, name string, n int64) {
	if c.WriteConcern.Unacknowledged {
		n = 0
	}
	c.Reply.Add(name, value.Int(n))
}

func writeError(index int, refusal *errcode.Error, full bool) value.Doc {
	var b value.Builder
	b.Add("index", value.Int(int64(index)))
	b.Add("code", value.Int32(int32(refusal.Code)))
	if !full {
		b.Add("errmsg", value.String(""))
		return b.Doc()
	}
	b.Add("errmsg", value.String(call.Clip(refusal.Message)))
	if len(refusal.Details) < fullErrorBytes {
		b.AddAll(refusal.Details)
	}
	return b.Doc()
}

// onlyStatement returns the statement of a write command that is explained.
func onlyStatement(c *call.Call, name string) (value.Doc, error) {
	statements := c.Arg(name).Array()
	if statements.Len() != 1 {
		return nil, errcode.New(errcode.InvalidLength, "explained write batches must be of size 1")
	}
	return statements.At(0).Doc(), nil
}
