package pool

import (
	"cmp"
	"context"
	"slices"
	"sync"

	"example.com/qshield/enclave/internal/database/access"
	"example.com/qshield/enclave/internal/keys/workerkeys"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/proof"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/column"
	"example.com/qshield/mongoquery/value"
)

const (
	// maxTasks bounds the tasks of one scan. Once a request has run maxListed tasks, its later scans
	// stay on the broker, which keeps its proof short.
	maxTasks  = 256
	maxListed = 1024
	// minTasks is how many workers may share the smallest scan that is sent out.
	minTasks = 4
	// tries is how often a task is sent out before the broker runs the scan itself.
	tries = 3
	// maxResult keeps an answer within what a link carries.
	maxResult = link.MaxMessage / 2
)

// A Job is a Pool's work for one request. It serves one goroutine.
type Job struct {
	pool  *Pool
	scans int
	tasks value.ArrayBuilder
}

// Job starts a request's use of the workers.
func (p *Pool) Job() *Job { return &Job{pool: p} }

// MinRows returns the size of the smallest scan that is worth sending out.
func (j *Job) MinRows() int { return j.pool.minRows }

// Parts lists, for the proof, the tasks whose results were taken. It is nil if there are none.
func (j *Job) Parts() value.Array {
	if j.scans == 0 {
		return nil
	}
	return j.tasks.Array()
}

// A span is consecutive leaves. It is done once a worker's answer for it has opened.
type span struct {
	leaves []column.Leaf
	input  value.Doc
	tries  int
	worker []byte
	// result is empty if the worker declined.
	result []byte
}

// Run cuts the scan's leaves into spans, has a worker run each, and returns the results in the order
// of the leaves. It returns nil if the broker must run the scan itself.
func (j *Job) Run(ctx context.Context, scan mongoquery.Scan) []value.Doc {
	// A scan with inputs is a later step of an exchange. Refusing it would waste the earlier steps.
	if j.tasks.Len() >= maxListed && scan.Inputs == nil || !access.CanSend(scan.Leaves) {
		return nil
	}
	excluded := map[string]bool{}
	wanted := cmp.Or(len(scan.Inputs), min(maxTasks, len(scan.Leaves), scan.Rows*minTasks/j.pool.minRows))
	workers := j.pool.acquire(ctx, wanted, excluded)
	if len(workers) == 0 {
		return nil
	}
	spans := make([]*span, cmp.Or(len(scan.Inputs), len(workers)))
	for i := range spans {
		spans[i] = &span{leaves: scan.Leaves[i*len(scan.Leaves)/len(spans) : (i+1)*len(scan.Leaves)/len(spans)]}
	}
	for i, input := range scan.Inputs {
		spans[i].input = input
	}
	template := workerkeys.Task{Plan: scan.Task, MaxResult: min(maxResult, scan.MaxBytes/len(spans))}
	for pending := slices.Clone(spans); ; {
		j.pool.dispatch(ctx, template, workers, pending)
		for i, r := range workers {
			excluded[string(r.Worker)] = pending[i].worker == nil
		}
		if slices.ContainsFunc(pending, (*span).failed) {
			return nil
		}
		if pending = slices.DeleteFunc(pending, func(s *span) bool { return s.worker != nil }); len(pending) == 0 {
			return j.record(spans)
		}
		if workers = j.pool.acquire(ctx, len(pending), excluded); len(workers) == 0 {
			return nil
		}
	}
}

// failed reports whether the span has used up its tries, or its worker declined it.
func (s *span) failed() bool {
	if s.worker == nil {
		return s.tries == tries
	}
	return len(s.result) == 0
}

func (j *Job) record(spans []*span) []value.Doc {
	results := make([]value.Doc, len(spans))
	for i, s := range spans {
		results[i] = s.result
		j.tasks.Add(proof.Part(j.scans, i, s.worker))
	}
	j.scans++
	return results
}

// dispatch gives the first spans to one worker each, and waits for them all.
func (p *Pool) dispatch(ctx context.Context, template workerkeys.Task, workers []claimed, spans []*span) {
	var working sync.WaitGroup
	for i, r := range workers {
		s := spans[i]
		working.Go(func() {
			defer p.release()
			s.tries++
			if err := p.send(ctx, template, r, s); err != nil && ctx.Err() == nil {
				p.log.Warn("a worker's task failed, and will be run again", "worker", name(r.Offer), "cause", err)
			}
		})
	}
	working.Wait()
}

// send has one worker run a span, and records the answer if it opens.
func (p *Pool) send(ctx context.Context, t workerkeys.Task, to claimed, s *span) (err error) {
	t.Input = s.input
	defer t.Wipe()
	if t.Leaves, err = access.EncodeLeaves(s.leaves); err != nil {
		return err
	}
	sealed, err := t.Seal(to.Offer)
	if err != nil {
		return err
	}
	answer, err := p.host.Work(ctx, to.address, sealed)
	if err != nil {
		return err
	}
	if s.result, err = t.OpenAnswer(answer); err == nil {
		s.worker = to.Worker
	}
	return err
}
