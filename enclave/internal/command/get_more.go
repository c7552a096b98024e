package command

import (
	"cmp"
	"time"

	"example.com/qshield/enclave/internal/command/argument"
	"example.com/qshield/enclave/internal/command/cursor"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

var getMoreCommand = command{
	help: "reads a cursor's next batch",
	fields: argument.Spec{
		argument.Required("collection", argument.String),
		argument.Optional("batchSize", argument.Count),
	},
	traits: reads,
	run:    (*call).getMore,
}

func (c *call) getMore() error {
	at := argument.Path{Parent: c.name, Name: c.name}
	_, id := c.body.First()
	if id.IsNullish() {
		return argument.Missing(at)
	}
	collection := c.arg("collection").Str()
	if err := cmp.Or(argument.Long(at, id), argument.CheckCollection(collection)); err != nil {
		return err
	}
	entry, err := c.engine.cursors.Take(id.Int64(), cursor.Owner(c.operation.Owner), c.DB+"."+collection, c.operation.Stop)
	if err != nil {
		return err
	}
	if err = c.checkCursorUse(entry.State); err != nil {
		c.engine.cursors.Return(entry)
		return err
	}
	// Deferred, so that a panic that the caller survives does not leave the cursor taken for ever.
	defer func() {
		if c.result.Last {
			c.engine.cursors.Remove(entry)
			return
		}
		entry.State.suspend()
		c.engine.cursors.Return(entry)
	}()
	return c.nextBatch(entry)
}

// checkCursorUse refuses a getMore that is at fault itself, and so leaves the cursor open.
func (c *call) checkCursorUse(state *openCursor) error {
	_, awaits := state.results.(*changeStream)
	switch {
	case state.transaction != c.transaction:
		return errcode.New(50741, "getMore must be in the transaction that opened the cursor, and in no other")
	case c.MaxTime > 0 && !awaits:
		return errcode.New(errcode.BadValue, "cannot set maxTimeMS on getMore command for a non-awaitData cursor")
	}
	return nil
}

func (c *call) nextBatch(entry *cursorEntry) error {
	state, started := entry.State, time.Now()
	if state.rights != c.user {
		return rightsChanged()
	}
	if _, awaits := state.results.(*changeStream); state.timeLeft > 0 && !awaits {
		defer c.limitTime(state.timeLeft)()
	}
	if err := state.resume(c); err != nil {
		return err
	}
	var fields value.Builder
	batch, last, err := state.next(c, cmp.Or(argument.Int(c.arg("batchSize")), cursor.Unbounded), &fields)
	if err == nil && !last {
		err = state.weigh()
	}
	if err != nil {
		return err
	}
	state.spend(time.Since(started))
	state.batches++
	c.result.Cursor, c.result.Batch = entry.ID, state.batches
	fields.Add("atClusterTime", state.snapshotTime)
	c.addBatch(&fields, "nextBatch", batch, entry.Namespace, last)
	return nil
}
