package cursor

import (
	"time"

	"example.com/qshield/enclave/internal/account"
	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/command/session"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/policy"
)

// A Table is the open cursors of an engine, and answers the commands about them.
type Table struct{ *Registry[*openCursor] }

// NewTable returns an empty Table.
func NewTable(limits Limits) *Table { return &Table{NewRegistry[*openCursor](limits)} }

// EndTransaction closes the cursors that a transaction opened.
func (t *Table) EndTransaction(ended *session.Transaction) {
	t.Kill(func(c *cursorEntry) bool { return c.State.transaction == ended })
}

// EndUpTo closes the cursors that read the state of a commit or an earlier one. Those that wait for news hold none.
func (t *Table) EndUpTo(commit uint64) {
	t.Kill(func(c *cursorEntry) bool { return c.State.commit <= commit && !c.State.Awaits() })
}

// EndSessions closes the cursors of the sessions that match.
func (t *Table) EndSessions(match func(session.Key) bool) {
	t.Kill(func(c *cursorEntry) bool { return match(session.Key(c.Owner)) })
}

// Results are the documents behind a cursor.
type Results interface {
	// Suspend gives up the keys at the end of a request, and Resume takes those of a later one.
	Resume(*call.Call) error
	Suspend()
	// Next returns a batch, and whether it is the last. It may add fields to the reply's cursor.
	Next(c *call.Call, size int64, fields *value.Builder) (batch value.Array, last bool, err error)
	// Held returns about how many bytes stay in memory between batches, apart from those of a [Charged].
	Held() int64
	// Awaits reports whether Next waits for documents, for as long as the maxTimeMS of getMore.
	Awaits() bool
	Close()
}

// Charged are Results that draw on a charge of their own. Their cursor keeps it between requests.
type Charged interface{ Charge() *account.Charge }

// cursorBytes is what any cursor holds.
const cursorBytes = 4 << 10

type cursorEntry = Cursor[*openCursor]

// An openCursor is what getMore needs to go on.
type openCursor struct {
	Results
	rights      *policy.User
	transaction *session.Transaction // nil outside one
	batches     uint64
	commit      uint64 // of the state in which it was opened
	// timeLeft is what remains of maxTimeMS, which counts the work of all batches. Zero is no limit.
	timeLeft time.Duration
	// snapshotTime is the atClusterTime of a snapshot read.
	snapshotTime value.Value
	// table is the collection's, and scans says that the query has scanned one. The profiler needs both.
	table store.TableID
	scans bool
	// charge is all that the cursor holds. Of that, own is what the results have not charged
	// themselves, with the command, of which they keep parts.
	charge      *account.Charge
	own         mongoquery.Gauge
	commandSize int
}

// chargeMemory keeps the cursor's memory past this request, and fails if its user's share is used up.
func (o *openCursor) chargeMemory() error {
	if err := o.own.Set(cursorBytes + o.commandSize + int(o.Held())); err != nil {
		return err
	}
	return o.charge.Keep()
}

// Close ends the results, and their charge.
func (o *openCursor) Close() {
	o.Results.Close()
	o.charge.Close()
}

func (o *openCursor) spend(elapsed time.Duration) {
	if o.timeLeft > 0 {
		o.timeLeft = max(o.timeLeft-elapsed, time.Nanosecond)
	}
}

// A FirstBatch says how a command wants its cursor opened.
type FirstBatch struct {
	Namespace string
	// Size is the batchSize that the command gives. If it is missing, DefaultSize applies.
	Size        value.Value
	DefaultSize int64
	// Single closes the cursor after this batch. NoTimeout is noCursorTimeout.
	Single, NoTimeout bool
}

// Open replies with the first batch, and keeps a cursor if more may follow. It takes the
// results over.
func (t *Table) Open(c *call.Call, r Results, first FirstBatch) error {
	size, started := first.DefaultSize, time.Now()
	if first.Size.IsNumber() {
		size = mongoquery.IntArgument(first.Size)
	}
	defer func() {
		if c.Result.Cursor == 0 {
			r.Close()
		}
	}()
	var fields value.Builder
	batch, last, err := r.Next(c, size, &fields)
	if last = last || first.Single; err == nil && !last {
		err = t.keep(c, r, first, time.Since(started))
	}
	if err != nil {
		return err
	}
	fields.Add("atClusterTime", c.SnapshotTime())
	addBatch(c, &fields, "firstBatch", batch, first.Namespace, last)
	return nil
}

// keep suspends the results and registers them. If it fails, they remain the caller's to close.
func (t *Table) keep(c *call.Call, r Results, first FirstBatch, elapsed time.Duration) error {
	r.Suspend()
	state := &openCursor{
		Results: r, rights: c.Request.User, commit: c.Result.Head.Commit, transaction: c.Transaction, timeLeft: c.MaxTime, snapshotTime: c.SnapshotTime(),
		charge: c.Request.Memory.NewCharge(), commandSize: len(c.Request.Command) + c.Plan.Size(),
	}
	if charged, ok := r.(Charged); ok {
		state.charge = charged.Charge()
	}
	state.own.Meter = state.charge
	state.table, state.scans = c.Work.Table, c.Work.Scans > 0
	state.spend(elapsed)
	if err := state.chargeMemory(); err != nil {
		state.charge.Close()
		return err
	}
	entry := &cursorEntry{Owner: Owner(c.Operation.Owner), Namespace: first.Namespace, NoTimeout: first.NoTimeout, State: state}
	if err := t.Add(entry); err != nil {
		state.charge.Close()
		return err
	}
	c.Result.Cursor = entry.ID
	return nil
}

func addBatch(c *call.Call, fields *value.Builder, name string, batch value.Array, namespace string, last bool) {
	const room = 256 // for the other fields, so that a large batch is not copied as the reply grows
	id := c.Result.Cursor
	if c.Result.Last = last; last {
		id = 0
	}
	fields.Grow(len(batch) + len(namespace) + room)
	fields.Add(name, batch.Value())
	fields.Add("id", value.Int64(id))
	fields.Add("ns", value.String(namespace))
	c.Reply.Grow(fields.Size() + room)
	c.Reply.Add("cursor", fields.Doc().Value())
}
