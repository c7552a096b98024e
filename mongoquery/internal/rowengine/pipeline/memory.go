package pipeline

import (
	"example.com/qshield/mongoquery/internal/language/meter"
	"example.com/qshield/mongoquery/value"
)

const (
	// scanBytes is about what an open scan holds: the leaf that it stands in, and the path to it.
	scanBytes = 192 << 10
	// valueBytes is what a value costs in a list, a set or a filter, beside its own bytes.
	valueBytes = 128
	// maxBatchNodes bounds a query on the batch engine, where each node has a series for each frame.
	maxBatchNodes = 2000
	// maxRewriteWork bounds the stages times the nodes of a query whose filters the optimiser moves.
	maxRewriteWork = 1 << 19
)

// A holder is a stream that charges for its input's own memory, and for the latest document.
type holder struct {
	Stream
	runner *runner
	gauge  meter.Gauge
	base   int
}

// holding charges for a stream that keeps base bytes, and each document until the next.
func (r *runner) holding(in Stream, base int) Stream {
	if r.env.Memory == nil {
		return in
	}
	return &holder{Stream: in, runner: r, gauge: r.env.Gauge(), base: base}
}

func (h *holder) Next() (value.Doc, error) {
	doc, err := h.Stream.Next()
	if doc == nil || err != nil {
		h.gauge.Close()
		return nil, err
	}
	if err := h.gauge.Set(h.base + len(doc)); err != nil {
		return nil, err
	}
	return doc, h.runner.budget.Settle()
}

func (h *holder) Close() {
	h.Stream.Close()
	h.gauge.Close()
}

// closing returns a stream that gives a gauge back when it is closed.
func closing(in Stream, gauge *meter.Gauge) Stream {
	return &stream{next: in.Next, release: func() {
		in.Close()
		gauge.Close()
	}}
}
