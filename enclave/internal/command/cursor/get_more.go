package cursor

import (
	"cmp"
	"time"

	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// GetMore answers getMore.
func (t *Table) GetMore(c *call.Call) error {
	entry, err := t.Take(c.Target().Int64(), Owner(c.Operation.Owner), c.Namespace().String(), c.Operation.Stop)
	if err != nil {
		return err
	}
	if err = checkCursorUse(c, entry.State); err != nil {
		t.Return(entry)
		return err
	}
	// Deferred, so that a recovered panic does not leave the cursor taken for ever.
	defer func() {
		if c.Result.Last {
			t.Remove(entry)
			return
		}
		entry.State.Suspend()
		t.Return(entry)
	}()
	return nextBatch(c, entry)
}

// checkCursorUse refuses a getMore that is wrong for the cursor. Such an error leaves the cursor open.
func checkCursorUse(c *call.Call, state *openCursor) error {
	switch {
	case state.transaction != c.Transaction:
		return errcode.New(50741, "getMore must be in the transaction that opened the cursor, and in no other")
	case c.MaxTime > 0 && !state.Awaits():
		return errcode.New(errcode.BadValue, "cannot set maxTimeMS on getMore command for a non-awaitData cursor")
	}
	return nil
}

func nextBatch(c *call.Call, entry *cursorEntry) error {
	state, started := entry.State, time.Now()
	if state.rights != c.User {
		return call.RightsChanged()
	}
	if c.Work.Table, c.Awaits = state.table, state.Awaits(); state.scans {
		c.Work.Scans++
		c.Work.Partial.Store(true) // the scan began under another request's counts
	}
	if state.timeLeft > 0 && !state.Awaits() {
		defer c.LimitTime(state.timeLeft)()
	}
	state.charge.Resume(c.Request.Memory)
	if err := state.Resume(c); err != nil {
		return err
	}
	var fields value.Builder
	batch, last, err := state.Next(c, cmp.Or(mongoquery.IntArgument(c.Arg("batchSize")), Unbounded), &fields)
	if err == nil && !last {
		err = state.chargeMemory()
	}
	if err != nil {
		return err
	}
	state.spend(time.Since(started))
	state.batches, state.scans = state.batches+1, c.Work.Scans > 0
	c.Result.Cursor, c.Result.Batch = entry.ID, state.batches
	fields.Add("atClusterTime", state.snapshotTime)
	addBatch(c, &fields, "nextBatch", batch, entry.Namespace, last)
	return nil
}

// KillCursors answers killCursors. A user can kill their own cursors in any session, and an admin
// anyone's.
func (t *Table) KillCursors(c *call.Call) error {
	ids := mongoquery.ListArgument(c.Arg("cursors"))
	var killed, unknown value.ArrayBuilder
	for _, id := range ids {
		if t.KillOne(id.Int64(), func(owner Owner) bool { return c.User.Admin || owner.User == c.User.Name }) {
			killed.Add(id)
		} else {
			unknown.Add(id)
		}
	}
	c.Reply.Add("cursorsKilled", killed.Array().Value())
	c.Reply.Add("cursorsNotFound", unknown.Array().Value())
	c.Reply.Add("cursorsAlive", value.NewArray().Value())
	c.Reply.Add("cursorsUnknown", value.NewArray().Value())
	return nil
}
