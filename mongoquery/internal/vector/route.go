package vector

import (
	"slices"

	"example.com/qshield/mongoquery/internal/frame"
	"example.com/qshield/mongoquery/internal/series"
	"example.com/qshield/mongoquery/value"
)

// A turn is what added steps to a flow, in a form that can be sent. Another process that has the
// same stages takes the same turns, and so gets the same steps.
type turn struct {
	kind  turnKind
	stage Stage
	// needs is what is read of the output.
	needs *frame.Needs
	keys  *series.Series
	table *frame.Table
}

type turnKind int32

const (
	opensStage     turnKind = iota
	filtersForeign          // by a lookup's Filter
	keepsWanted             // the foreign documents that have one of the keys
	probesTable             // of a lookup's foreign documents
)

// isRouted reports whether the flow reads a collection, and its turns account for all its steps.
func (in flow) isRouted() bool {
	return in.table == nil && in.collection != nil && in.routed == len(in.steps)
}

// via returns out, which a turn made of in.
func (in flow) via(t turn, out flow) flow {
	if in.isRouted() && out.table == nil {
		out.route, out.routed = append(slices.Clip(in.route), t), len(out.steps)
	}
	return out
}

// flatten lists the stages that turns can name.
func flatten(stages []Stage) (all []Stage) {
	for _, s := range stages {
		all = append(all, s)
		if l, ok := s.(*Lookup); ok {
			all = append(all, flatten(l.Before)...)
		}
	}
	return all
}

func exportRoute(route []turn, all []Stage) (value.Value, error) {
	var turns value.ArrayBuilder
	for _, t := range route {
		var b value.Builder
		b.Add("kind", value.Int32(int32(t.kind)))
		b.Add("stage", value.Int32(int32(slices.Index(all, t.stage))))
		b.Add("needs", t.needs.Export())
		if t.keys != nil {
			b.Add("keys", t.keys.Export())
		}
		if t.table != nil {
			table, err := t.table.Export()
			if err != nil {
				return value.Missing, err
			}
			b.Add("table", table)
		}
		turns.Add(b.Doc().Value())
	}
	return turns.Array().Value(), nil
}

// follow takes an exported turn.
func (r *run) follow(in flow, t value.Doc, all []Stage) (flow, error) {
	s := all[t.Get("stage").Int32()]
	switch turnKind(t.Get("kind").Int32()) {
	case filtersForeign:
		return s.(*Lookup).filter(in), nil
	case keepsWanted:
		wanted := &keySet{values: series.Import(t.Get("keys"))}
		wanted.Add(wanted.values, nil)
		return (&join{Lookup: s.(*Lookup)}).keepWanted(in, wanted), r.charge(wanted.size())
	case probesTable:
		l, after := s.(*Lookup), frame.ImportNeeds(t.Get("needs"))
		j, err := newJoin(r, l, after.Inside(l.As))
		if err == nil {
			err = j.build(r, flow{table: frame.ImportTable(t.Get("table"))})
		}
		return j.attach(in, after), err
	default:
		return s.open(r, in, frame.ImportNeeds(t.Get("needs")))
	}
}

func (l *Lookup) filter(foreign flow) flow {
	if l.Filter.IsTrue() {
		return foreign
	}
	return foreign.via(turn{kind: filtersForeign, stage: l}, foreign.where(l.Filter))
}

// keepWanted keeps the foreign documents that have a wanted key.
func (j *join) keepWanted(foreign flow, wanted *keySet) flow {
	return foreign.via(turn{kind: keepsWanted, stage: j.Lookup, keys: wanted.values}, foreign.then(keeping(j.having(wanted))))
}

// attach joins the input with the foreign documents, once they are built.
func (j *join) attach(in flow, after *frame.Needs) flow {
	out := in.then(j.probe)
	if j.Unwind != nil && !j.spreads() {
		out = out.then(j.Unwind.step)
	}
	return in.via(turn{kind: probesTable, stage: j.Lookup, needs: after, table: j.foreign}, out)
}
