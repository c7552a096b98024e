package vector

import (
	"example.com/qshield/mongoquery/internal/batchengine/frame"
	"example.com/qshield/mongoquery/internal/language/meter"
	"example.com/qshield/mongoquery/value"
)

// A Part is the task of a Scan for one span.
type Part struct {
	Task value.Doc
	// Input is the span's own among the Scan's Inputs, if it has any.
	Input value.Doc
	// MaxBytes bounds the result.
	MaxBytes int
	Depot    PartitionStore
	// Memory, if not nil, grants what the task holds.
	Memory meter.Meter
}

// Work does a Part on the Query's collection. The stages are those of the sender's Query.
func Work(q Query, part Part) (result value.Doc, err error) {
	task := part.Task
	r, all := &runner{env: q.Env, budget: int(task.Get("memory").Int64())}, flatten(q.Stages)
	in := flow{collection: q.Collection}
	shares := part.Input.Get("shares").Array()
	for i, t := range task.Get("route").Array().All() {
		share := func() (*frame.Table, error) { return r.collectShare(part.Depot, shares.At(i)) }
		if in, err = r.follow(in, t.Doc(), all, share); err != nil {
			return nil, err
		}
	}
	switch {
	case task.Has("exchange"):
		result, err = r.exchangePart(in, all[task.Get("stage").Int32()].(*Lookup), part)
	case task.Has("fold"):
		result, err = all[task.Get("fold").Int32()].(folder).exportFold(r, in)
	default:
		const expansion = 8 // from the bytes that are sent to those in memory, at most
		r.budget = min(r.budget, int(r.used.Load())+expansion*part.MaxBytes)
		result, err = r.exportRows(in, frame.ImportNeeds(task.Get("needs")), int(task.Get("maxRows").Int64()))
	}
	if len(result) > part.MaxBytes {
		return nil, ErrDeclined
	}
	return result, err
}

func (r *runner) exportRows(in flow, needs *frame.Needs, maxRows int) (value.Doc, error) {
	t, err := r.copyUpTo(in, maxRows, needs)
	if t == nil {
		return value.NewDoc(), err
	}
	table, err := t.Export()
	return value.NewDoc(value.F("table", table)), err
}
