// Package importer writes a source's records through the owner's session, exactly once and in order.
//
// Batches depend only on the input, and each is a retryable write whose txnNumber is its position.
// Before one is sent, a checkpoint records that position, a hash of every batch so far, and the seed of
// the ids that records without one get. A run that finds a checkpoint builds the same batches again,
// compares the hash, and sends the batch that was in doubt: the enclave either applies it or repeats
// the reply that it stored with the commit.
package importer

import (
	"context"
	"errors"
	"fmt"
	"os"

	"example.com/qshield/internal/owner"
	"example.com/qshield/internal/owner/source"
)

// The modes are mongoimport's.
const (
	Insert = "insert"
	Upsert = "upsert"
	Merge  = "merge"
	Delete = "delete"
)

// Options are the owner's flags.
type Options struct {
	Mode string
	// Keys are the fields by which every mode but Insert finds a record's document.
	Keys        []string
	Drop        bool
	StopOnError bool
	// BatchSize is the most records in one commit.
	BatchSize int
	// Restart ignores what an interrupted run has done.
	Restart bool
	// NoRetry means that the runner cannot pass on a session of the import's choice. A resumed run then
	// treats the batch that was in doubt as one whose reply the enclave has forgotten.
	NoRetry bool
	// Checkpoints is a folder. Rejects is a file for bad records, or empty for none.
	Checkpoints, Rejects string
}

// Counts are of records, over every run of one import. In Delete mode, those written are the ones
// that deleted a document.
type Counts struct{ Read, Written, Rejected int64 }

// An Observer shows an import to the owner. Its methods are called one at a time.
type Observer interface {
	// Note tells what was detected or decided. A note may come more than once.
	Note(label, text string)
	// Problem reports a record that was rejected, and Omission a collection or an index that was left out.
	Problem(place string, cause error)
	Omission(place string, cause error)
	Progress(c *source.Collection, counts Counts, part float64)
	Finished(c *source.Collection, counts Counts)
}

// ErrIncomplete ends an import that ran to its end, but left out what it has reported.
var ErrIncomplete = errors.New("not everything was imported")

// Check reads every collection through, so that input that must be refused is refused before anything
// is written. A collection that cannot be read among others that can is reported, and gets its Fault.
// With allOrNothing, or an oplog to replay, it refuses the whole source.
func Check(ctx context.Context, from *source.Source, allOrNothing bool, observer Observer) error {
	if from.Oplog != nil {
		if err := check(ctx, from.Oplog, observer); err != nil {
			return err
		}
	}
	unreadable := 0
	for _, c := range from.Collections {
		if c.Fault = check(ctx, c, observer); c.Fault == nil {
			continue
		}
		if unreadable++; unreadable == len(from.Collections) || allOrNothing || from.Oplog != nil || ctx.Err() != nil {
			return c.Fault
		}
		observer.Omission(c.Namespace()+" is left out", c.Fault)
	}
	return nil
}

func check(ctx context.Context, c *source.Collection, observer Observer) error {
	if c.Fault != nil {
		return c.Fault
	}
	for _, note := range c.Notes {
		observer.Note(c.Label, note)
	}
	if c.Open == nil {
		return nil
	}
	in, err := c.Open(ctx)
	if err != nil {
		return err
	}
	if err := errors.Join(in.Locate(in.Check()), in.Close()); err != nil {
		return err
	}
	tellNotes(observer, c, in)
	return nil
}

func tellNotes(observer Observer, c *source.Collection, in *source.Input) {
	for _, note := range in.Notes() {
		observer.Note(c.Label, note)
	}
}

// Checkpoints are the files of an import that has ended. While they exist, running it again does
// nothing, so a process removes them as the last thing that it does.
type Checkpoints []string

// Remove makes the next import of the same source a new one.
func (c Checkpoints) Remove() (err error) {
	for _, path := range c {
		err = errors.Join(err, os.Remove(path))
	}
	return err
}

// Run imports a source that has passed [Check]. If it is interrupted, it returns no checkpoints, and
// the same call goes on from where it stopped.
func Run(ctx context.Context, runner owner.Runner, from *source.Source, options Options, observer Observer) (ended Checkpoints, verdict error) {
	rejects, err := openRejects(options.Rejects)
	if err != nil {
		return nil, err
	}
	defer func() { verdict = errors.Join(verdict, rejects.close()) }()
	for _, c := range from.Collections {
		if c.Fault != nil {
			verdict = ErrIncomplete
			continue
		}
		j := &job{runner: runner, from: c, options: options, observer: observer, rejects: rejects, indexesWait: from.Oplog != nil}
		err := j.run(ctx)
		if err != nil && !isFinal(err) {
			return nil, err
		}
		ended = append(ended, j.checkpointPath())
		switch {
		case err != nil && (len(from.Collections) == 1 || options.StopOnError):
			return ended, errors.Join(err, rejects.trim())
		case err != nil:
			observer.Omission(c.Label, err)
			fallthrough
		case j.saved.Rejected+j.saved.Omissions > 0:
			verdict = ErrIncomplete
		}
	}
	if from.Oplog != nil {
		omissions, err := replayOplog(ctx, runner, from, observer)
		if err != nil {
			return nil, err
		}
		if omissions > 0 {
			verdict = ErrIncomplete
		}
	}
	return ended, errors.Join(verdict, rejects.trim())
}

// A finalError ends an import that there is no point in resuming.
type finalError struct{ error }

func final(format string, args ...any) error { return finalError{fmt.Errorf(format, args...)} }

func isFinal(err error) bool { return errors.As(err, new(finalError)) }
