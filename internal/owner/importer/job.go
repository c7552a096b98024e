package importer

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/qshield/internal/owner"
	"example.com/qshield/internal/owner/source"
)

// A job imports one collection.
type job struct {
	runner   owner.Runner
	from     *source.Collection
	options  Options
	observer Observer
	rejects  *rejectsFile
	// indexesWait leaves the indexes to the replay of the oplog.
	indexesWait bool

	// into is the target, or the collection that is built aside to replace it.
	into  namespace
	file  checkpointFile
	saved checkpoint
}

// key is the same for each run of one import.
func (j *job) key() string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q %q %t", j.from.Identity, j.from.Namespace(), j.options.Drop))
	return fmt.Sprintf("%x", sum[:12])
}

func (j *job) checkpointPath() string { return filepath.Join(j.options.Checkpoints, j.key()) }

func (j *job) run(ctx context.Context) (err error) {
	if j.file, err = openCheckpoint(j.checkpointPath()); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, j.file.Close()) }()
	if j.into = j.target(); j.options.Drop && j.from.Open != nil {
		j.into = namespace{asideDB, j.key()}
	}
	resumed, err := j.resume(ctx)
	if err == nil && !j.saved.Finished {
		err = j.finish(ctx, resumed)
	}
	if isFinal(err) && j.into != j.target() {
		if err := drop(ctx, j.runner, j.into); err != nil {
			return err
		}
		j.saved.Written, err = 0, final("%w; %v is as it was", err, j.target())
	}
	if omitted := j.saved.Omissions > 0 && !j.saved.Finished; err == nil && !omitted || isFinal(err) && j.saved.Read > 0 {
		j.observer.Finished(j.from, j.saved.Counts)
	}
	return err
}

// resume takes up a checkpoint, provided that the collection it speaks of is still there.
func (j *job) resume(ctx context.Context) (resumed bool, err error) {
	if j.options.Restart {
		return false, nil
	}
	saved, err := j.file.load()
	if err != nil || saved.Batch == 0 {
		return false, err
	}
	written := j.into
	if saved.Finished {
		written = j.target()
	}
	if found, err := j.describe(ctx, written); err != nil || found == nil || uuidOf(found) != saved.Target {
		return false, err
	}
	if j.saved = saved; j.options.NoRetry {
		j.saved.Sent = 0
	}
	j.observer.Note(j.from.Label, fmt.Sprintf("resuming an interrupted import after %d records (--restart starts over)", saved.Read))
	return true, j.rejects.rewind(saved.RejectsSize)
}

// errChanged means that the batches are not those of the interrupted run.
var errChanged = errors.New("the input or the flags differ from those of an interrupted import")

func (j *job) finish(ctx context.Context, resumed bool) error {
	if !resumed {
		j.saved = newCheckpoint()
		if created, err := j.create(ctx); !created {
			return err
		}
	}
	err := j.load(ctx)
	switch {
	case errors.Is(err, errChanged) && j.options.Drop:
		j.observer.Note(j.from.Label, errChanged.Error()+", so it starts over")
		return j.finish(ctx, false)
	case errors.Is(err, errChanged):
		return fmt.Errorf("%s: %w, which wrote at least %d records to %v; run that one again, or pass --drop to replace the collection, "+
			"or --restart to add every record", j.from.Label, err, j.saved.Written, j.into)
	case err != nil:
		return err
	}
	if err := j.complete(ctx); err != nil {
		return err
	}
	j.saved.Finished, j.saved.RejectsSize = true, j.rejects.position()
	return j.file.save(j.saved)
}

// load sends each batch while the next is being parsed.
func (j *job) load(ctx context.Context) (err error) {
	group, ctx := errgroup.WithContext(ctx)
	in, err := j.from.Open(ctx)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, in.Close()) }()
	batches, batcher := make(chan *batch), newBatcher(in, j.options, j.saved.FirstID)
	batcher.idless = j.from.Definition.Has("timeseries")
	inDoubt := j.saved.Batch
	group.Go(func() error {
		defer close(batches)
		for {
			next, err := batcher.next()
			if next == nil {
				return err
			}
			select {
			case batches <- next:
			case <-ctx.Done():
				return ctx.Err()
			}
		}
	})
	group.Go(func() error {
		for next := range batches {
			if err := j.apply(ctx, in, next, inDoubt); err != nil {
				return err
			}
		}
		return nil
	})
	if err := group.Wait(); err != nil {
		return err
	}
	if batcher.batches < inDoubt {
		return errChanged
	}
	tellNotes(j.observer, j.from, in)
	return nil
}

func (j *job) apply(ctx context.Context, in *source.Input, b *batch, inDoubt int64) error {
	switch {
	case b.number < inDoubt:
		return nil
	case b.number == inDoubt && b.digest != j.saved.Digest:
		return errChanged
	case b.number > inDoubt:
		j.saved.Batch, j.saved.Digest, j.saved.Sent, j.saved.RejectsSize = b.number, b.digest, time.Now().Unix(), j.rejects.position()
		if err := j.file.save(j.saved); err != nil {
			return err
		}
	}
	counts, rejections, err := j.write(ctx, b)
	if err != nil {
		return err
	}
	for _, r := range rejections {
		j.observer.Problem(in.Place(r.line), r.cause)
	}
	if err := j.rejects.add(j.from.Label, rejections); err != nil {
		return err
	}
	total := &j.saved.Counts
	total.Read, total.Written, total.Rejected = total.Read+counts.Read, total.Written+counts.Written, total.Rejected+counts.Rejected
	if j.options.StopOnError && counts.Rejected > 0 {
		return final("stopped at the first bad record")
	}
	j.observer.Progress(j.from, *total, b.progress)
	return nil
}
