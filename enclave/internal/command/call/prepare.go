package call

import (
	"cmp"
	"context"
	"errors"
	"sync"

	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/enclave/internal/storage/store"
)

// A preparation does, beside the other writers, the long work that a change of definitions turns out to need.
type preparation struct {
	*Call
	builds []*database.IndexBuild
	// endTurn is set while it is this call's turn to build on a table.
	table   store.TableID
	endTurn func()
}

// take does the step that a write's error asks for, if any, and reports whether to run the write again.
func (p *preparation) take(outcome error) (again bool, err error) {
	if outcome == nil {
		return false, nil
	}
	if backlog, ok := errors.AsType[*database.ExpiredBacklog](outcome); ok {
		err = p.removeExpired(backlog.Namespace)
	} else if build, ok := errors.AsType[*database.IndexBuild](outcome); ok {
		err = p.buildIndexes(build)
	} else {
		err = outcome
	}
	return err == nil, err
}

func (p *preparation) removeExpired(ns database.Namespace) (err error) {
	for more := true; more && err == nil; {
		more, err = p.WriteSlice(func(w *Writer) error {
			left, err := w.RemoveExpired(ns)
			if left {
				w.Progress = p.Body
			}
			return err
		})
	}
	return err
}

func (p *preparation) buildIndexes(build *database.IndexBuild) (err error) {
	if p.endTurn == nil || p.table != build.Table {
		// Whoever had the turn may have built the same indexes, so the write looks again first.
		p.close()
		p.table = build.Table
		p.endTurn, err = p.Builds.await(p.Ctx, build.Table)
		return err
	}
	p.builds = append(p.builds, build)
	caller := p.Caller()
	// The build moves on to newer states, under the rights that it began with.
	caller.Interrupt = func() error { return cmp.Or(p.Interrupt(), p.CheckRights()) }
	return build.Run(p.Ctx, p.Store, p.Request.Keys, caller, p.Operation.ReportIndexing)
}

func (p *preparation) close() {
	for _, build := range p.builds {
		build.Close()
	}
	if p.builds = nil; p.endTurn != nil {
		p.endTurn()
		p.endTurn = nil
	}
}

// Builds admit one build of indexes at a time on each collection. The zero value is ready.
type Builds struct{ running sync.Map }

func (b *Builds) await(ctx context.Context, table store.TableID) (end func(), err error) {
	for done := make(chan struct{}); ; {
		other, taken := b.running.LoadOrStore(table, done)
		if !taken {
			return func() {
				b.running.Delete(table)
				close(done)
			}, nil
		}
		select {
		case <-other.(chan struct{}):
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}
