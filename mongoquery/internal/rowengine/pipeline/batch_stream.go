package pipeline

import (
	"errors"
	"slices"

	"example.com/qshield/mongoquery/internal/batchengine/vector"
	"example.com/qshield/mongoquery/internal/language/meter"
	"example.com/qshield/mongoquery/internal/language/stage"
	"example.com/qshield/mongoquery/internal/rowengine/optimize"
	"example.com/qshield/mongoquery/internal/rowengine/spill"
	"example.com/qshield/mongoquery/value"
)

// batches yields the results of a batchPlan. If the batch engine declines, the general operators
// run the same stages from the start, and what was yielded already is skipped.
type batches struct {
	*runner
	source  Source
	plan    *batchPlan
	account spill.Account
	// input is the memory of the documents that an index has given.
	input meter.Gauge

	fast    *vector.Stream
	slow    Stream
	held    int
	yielded int64
}

func (b *batches) next() (value.Doc, error) {
	if b.fast == nil && b.slow == nil {
		if err := b.start(); err != nil {
			return nil, err
		}
	}
	if b.slow != nil {
		return b.slow.Next()
	}
	doc, err := b.fast.Next()
	if err == nil {
		b.yielded++
		b.account.Add(b.fast.Held() - b.held)
		b.held = b.fast.Held()
		return doc, nil
	}
	if !errors.Is(err, vector.ErrDeclined) {
		return nil, err
	}
	if err := b.handOver(); err != nil {
		return nil, err
	}
	return b.slow.Next()
}

// repeatsOrder reports whether the general operators are sure to yield the same documents first.
func (b *batches) repeatsOrder() bool {
	return !slices.ContainsFunc(b.plan.taken, readsAll) && optimize.IsRepeatable(b.plan.taken) && !has[*stage.Distinct](b.plan.rest)
}

func (b *batches) start() error {
	query := vector.Query{
		Stages: b.plan.stages, Env: b.env.Clone(), Fields: optimize.Fields(b.plan.rest),
		Nodes: b.options.Scope.Nodes(), Atomic: !b.repeatsOrder(), Pool: b.poolFor(b.plan),
		Memory: int(b.budget.Limit() / 4 * 3), // the rest is for the operators that follow
	}
	if b.plan.indexed == nil {
		query.Collection = batchSource{b.runner, b.source}
	} else {
		docs, fits, err := b.fetch(b.source, *b.plan.indexed)
		if err != nil || !fits {
			return b.handOver() // it meets an error again only if it needs that row
		}
		size := 0
		for _, doc := range docs {
			size += len(doc) + valueBytes
		}
		if !b.input.Try(size) {
			return b.handOver()
		}
		query.Docs = docs
	}
	b.fast = vector.Open(query)
	return nil
}

func (b *batches) handOver() error {
	b.close()
	var in Stream
	var err error
	if request := b.plan.indexed; request == nil {
		in, err = b.general(b.source, b.plan.taken, Request{})
	} else if in, _, err = b.source.Find(request); err == nil {
		in = b.chain(in, b.plan.taken)
	}
	if err == nil {
		b.slow = b.skip(in, b.yielded)
	}
	return err
}

func (b *batches) close() {
	if b.slow != nil {
		b.slow.Close()
	}
	if b.fast != nil {
		b.fast.Close()
	}
	b.input.Close()
	b.fast, b.slow = nil, nil
	b.account.Release()
}

// fetch reads all that a request yields, unless that takes more than a small part of the budget.
func (r *runner) fetch(source Source, request Request) (docs []value.Doc, fits bool, err error) {
	in, _, err := source.Find(&request)
	if err != nil {
		return nil, false, err
	}
	defer in.Close()
	gauge := r.env.Gauge()
	defer gauge.Close()
	for size := int64(0); size < r.budget.Limit()/8 && gauge.Try(int(size)); {
		doc, err := in.Next()
		if doc == nil || err != nil {
			return docs, true, err
		}
		docs, size = append(docs, doc), size+int64(len(doc))
	}
	return nil, false, nil
}
