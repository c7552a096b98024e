// Package write answers the commands that change documents, and those that end a transaction.
//
// A statement finds its documents with a selection, and an update changes them with a modification. A
// batch of statements is committed in slices, and a statement that outlasts a slice goes on as a sweep.
package write

import (
	"cmp"

	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// openTarget checks the collection of a command that changes documents. A missing right or an invalid
// name fails the whole command, and not each statement.
func openTarget(c *call.Call, w *call.Writer) error {
	ns := c.Namespace()
	// mongod reports a write to a view for each statement.
	if _, err := w.Writable(ns, false); err != nil && errcode.Of(err) != errcode.CommandNotSupportedOnView {
		return err
	}
	return call.CheckUUID(w.DB, ns, c.Arg("collectionUUID"))
}

// A batch is the statements of an insert, an update or a delete. Those that are refused are listed in the
// reply's writeErrors, and an ordered batch stops at the first.
type batch struct {
	*call.Call
	namespace  database.Namespace
	statements []value.Value
	// start runs a statement, as far as the slice has room.
	start func(s *slice, statement value.Doc) (outcome, error)
	// inserts says that the statements only insert.
	inserts bool

	done tally // of the slices that are committed
}

// A slice is one run of a batch's next commit.
type slice struct {
	*call.Writer
	namespace database.Namespace
	tally
	documents int
	// splits says that a statement may be left unfinished. A retryable write's may not: a retry could not
	// tell which documents it had changed.
	splits bool
	// rest is that statement.
	rest *sweep
}

// replyCopies is how often the lists of a reply are in memory at once on their way out.
const replyCopies = 4

// An outcome is what one statement did.
type outcome struct {
	matched, modified int64
	upsertedID        value.Value
}

func newBatch(c *call.Call, list string, start func(*slice, value.Doc) (outcome, error)) *batch {
	return &batch{Call: c, namespace: c.Namespace(), statements: c.Arg(list).Array().Values(), start: start}
}

func (b *batch) run() error {
	var rest *sweep // as the last commit left it
	s := &slice{}
	// closeOther ends the last run's sweep, unless it is that one.
	closeOther := func() {
		if s.rest != rest {
			s.rest.close()
		}
	}
	defer func() {
		closeOther()
		rest.close()
	}()
	for {
		more, err := b.WriteSlice(func(w *call.Writer) error {
			closeOther()
			s = &slice{Writer: w, namespace: b.namespace, tally: b.done, splits: !b.Numbered}
			return b.fill(s, rest)
		})
		if !more || err != nil {
			return err
		}
		if s.rest != rest {
			rest.close()
		}
		if b.done, rest = s.tally, s.rest; rest != nil {
			rest.advance()
		}
	}
}

// fill does a slice's work, which is the next part of a sweep if there is one.
func (b *batch) fill(s *slice, rest *sweep) (err error) {
	if s.Resumed != nil {
		s.tally = decodeTally(s.Resumed)
	}
	if b.inserts {
		s.Tx.ExpectBulk()
	}
	if err := openTarget(b.Call, s.Writer); err != nil {
		return err
	}
	if rest != nil {
		err = b.settle(s)(rest.resume(s))
	}
	for first := s.next; err == nil && rest == nil && s.rest == nil && s.next < len(b.statements) && (s.next == first || !b.full(s)); {
		if err = cmp.Or(b.Interrupt(), b.Memory.Need(replyCopies*s.listedBytes())); err == nil {
			s.documents++
			err = b.settle(s)(b.start(s, b.statements[s.next].Doc()))
		}
	}
	switch {
	case err != nil:
		return err
	case s.next < len(b.statements):
		s.Progress = s.encode()
		return nil
	}
	return s.reply(b.Call)
}

func (b *batch) full(s *slice) bool {
	if b.inserts {
		return s.FullOfInserts()
	}
	// Each slice records the whole tally, so a long one is given longer slices.
	return s.Full(s.documents - s.listedBytes()/256)
}

// settle returns a function that adds the current statement to the tally, unless it is to go on.
func (b *batch) settle(s *slice) func(outcome, error) error {
	return func(o outcome, err error) error {
		// mongod finds a pipeline's malformed or unknown stage before it runs any statement.
		switch code := errcode.Of(err); {
		case err == nil && s.rest == nil:
			s.add(o)
		case err == nil:
		case !call.IsRefusal(err) || code == errcode.StageNotOneField || code == errcode.UnknownStage:
			return err
		default:
			// Like mongod, a statement that fails part of the way keeps its changes and counts none.
			if s.refuse(call.RefusalOf(err)); b.Arg("ordered") != value.Bool(false) || b.InTransaction {
				s.next = len(b.statements)
			}
		}
		return nil
	}
}

// onlyStatement returns the statement of a write command that is explained.
func onlyStatement(c *call.Call, name string) (value.Doc, error) {
	statements := c.Arg(name).Array()
	if statements.Len() != 1 {
		return nil, errcode.New(errcode.InvalidLength, "explained write batches must be of size 1")
	}
	return statements.At(0).Doc(), nil
}
