package crew

import (
	"cmp"
	"context"
	"slices"
	"sync"

	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/enclave/internal/workers/part"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/proof"
	"example.com/qshield/internal/protocol/secret"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/column"
	"example.com/qshield/mongoquery/value"
)

const (
	// maxParts bounds the parts of one scan, and maxListed those after which a request's later scans
	// stay on the broker, to keep its proof short.
	maxParts  = 256
	maxListed = 1024
	// minParts is how many workers may share the smallest scan that is sent out.
	minParts = 4
	// tries is how often a part is sent out before the broker runs the scan itself.
	tries = 3
	// maxResult keeps an answer within what a link carries.
	maxResult = link.MaxMessage / 2
)

// A Shift is a Crew's work for one request. It serves one goroutine.
type Shift struct {
	crew  *Crew
	scans int
	parts value.ArrayBuilder
}

// Shift starts a request's use of the workers.
func (c *Crew) Shift() *Shift { return &Shift{crew: c} }

// MinRows returns the size of the smallest scan that is worth sending out.
func (s *Shift) MinRows() int { return s.crew.minRows }

// Parts lists, for the proof, the parts whose results were taken. It is nil if there are none.
func (s *Shift) Parts() value.Array {
	if s.scans == 0 {
		return nil
	}
	return s.parts.Array()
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

// Run returns one result for each of some spans that hold the scan's leaves once and in order, or
// nil if the broker must run the scan itself.
func (s *Shift) Run(ctx context.Context, scan mongoquery.Scan) []value.Doc {
	// A scan with inputs goes on with an exchange, which would be wasted if it stopped here.
	if s.parts.Len() >= maxListed && scan.Inputs == nil || !database.CanLend(scan.Leaves) {
		return nil
	}
	shunned := map[string]bool{}
	wanted := cmp.Or(len(scan.Inputs), min(maxParts, len(scan.Leaves), scan.Rows*minParts/s.crew.minRows))
	recruits := s.crew.recruit(ctx, wanted, shunned)
	if len(recruits) == 0 {
		return nil
	}
	spans := make([]*span, cmp.Or(len(scan.Inputs), len(recruits)))
	for i := range spans {
		spans[i] = &span{leaves: scan.Leaves[i*len(scan.Leaves)/len(spans) : (i+1)*len(scan.Leaves)/len(spans)]}
	}
	for i, input := range scan.Inputs {
		spans[i].input = input
	}
	blank := part.Order{Task: scan.Task, MaxResult: min(maxResult, scan.MaxBytes/len(spans))}
	for pending := slices.Clone(spans); ; {
		s.crew.dispatch(ctx, blank, recruits, pending)
		for i, r := range recruits {
			shunned[string(r.Worker)] = pending[i].worker == nil
		}
		if slices.ContainsFunc(pending, (*span).hopeless) {
			return nil
		}
		if pending = slices.DeleteFunc(pending, func(p *span) bool { return p.worker != nil }); len(pending) == 0 {
			return s.record(spans)
		}
		if recruits = s.crew.recruit(ctx, len(pending), shunned); len(recruits) == 0 {
			return nil
		}
	}
}

func (p *span) hopeless() bool {
	if p.worker == nil {
		return p.tries == tries
	}
	return len(p.result) == 0
}

func (s *Shift) record(spans []*span) []value.Doc {
	results := make([]value.Doc, len(spans))
	for i, p := range spans {
		results[i] = p.result
		s.parts.Add(proof.Part(s.scans, i, p.worker))
	}
	s.scans++
	return results
}

// dispatch gives the first spans to one recruit each, and waits for them all.
func (c *Crew) dispatch(ctx context.Context, blank part.Order, recruits []recruit, spans []*span) {
	var working sync.WaitGroup
	for i, r := range recruits {
		p := spans[i]
		working.Go(func() {
			defer c.dismiss()
			p.tries++
			if err := c.send(ctx, blank, r, p); err != nil && ctx.Err() == nil {
				c.log.Warn("a worker's part failed, and will be run again", "worker", name(r.Offer), "cause", err)
			}
		})
	}
	working.Wait()
}

// send seals each try under a new key, so no other try's answer, and no other span's, passes for its own.
func (c *Crew) send(ctx context.Context, order part.Order, to recruit, p *span) (err error) {
	order.AnswerKey, order.Input = *secret.NewKey(), p.input
	defer order.Wipe()
	if order.Leaves, err = database.Lend(p.leaves); err != nil {
		return err
	}
	sealed, err := order.Seal(to.Offer)
	if err != nil {
		return err
	}
	answer, err := c.host.Work(ctx, to.address, sealed)
	if err != nil {
		return err
	}
	if p.result, err = order.OpenAnswer(answer); err == nil {
		p.worker = to.Worker
	}
	return err
}
