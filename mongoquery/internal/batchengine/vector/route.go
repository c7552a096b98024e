package vector

import (
	"slices"

	"example.com/qshield/mongoquery/internal/batchengine/frame"
	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/value"
)

// A turn records how a stage added steps to a flow, in a form that can be sent. A worker that has the
// same stages replays the turns, and so gets the same steps. A flow's turns are its route.
type turn struct {
	kind  turnKind
	stage Stage
	// needs is what is read of the output.
	needs    *frame.Needs
	keys     *series.Series
	table    *frame.Table
	exchange *exchange
}

type turnKind int32

const (
	opensStage     turnKind = iota
	filtersForeign          // by a lookup's Filter
	keepsWanted             // the foreign documents that have one of the keys
	probesTable             // of a lookup's foreign documents
	probesShare             // the span's own of them, from an exchange
)

// isRouted reports whether a worker can rebuild the flow: it reads a collection, and its turns record
// all its steps.
func (in flow) isRouted() bool {
	return in.table == nil && in.collection != nil && in.routed == len(in.steps)
}

// via records the turn that made the flow out from the flow in, and returns out.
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

// placeOf returns a stage's position, by which a worker finds the same stage.
func (r *runner) placeOf(s Stage) value.Value {
	return value.Int32(int32(slices.Index(flatten(r.stages), s)))
}

// exportShares returns each span's handles at the places of their turns, or nil if there is no exchange.
func exportShares(route []turn) (inputs []value.Doc) {
	first := slices.IndexFunc(route, func(t turn) bool { return t.exchange != nil })
	for span := 0; first >= 0 && span < len(route[first].exchange.shares); span++ {
		shares := mapEach(route, func(t turn) value.Value {
			if t.exchange == nil {
				return value.Null
			}
			return t.exchange.shares[span]
		})
		inputs = append(inputs, value.NewDoc(value.F("shares", value.NewArray(shares...).Value())))
	}
	return inputs
}

func (r *runner) exportRoute(route []turn) (value.Value, error) {
	var turns value.ArrayBuilder
	for _, t := range route {
		var b value.Builder
		b.Add("kind", value.Int32(int32(t.kind)))
		b.Add("stage", r.placeOf(t.stage))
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

// follow replays an exported turn.
func (r *runner) follow(in flow, t value.Doc, all []Stage, share func() (*frame.Table, error)) (flow, error) {
	s := all[t.Get("stage").Int32()]
	switch turnKind(t.Get("kind").Int32()) {
	case filtersForeign:
		return s.(*Lookup).filter(in), nil
	case keepsWanted:
		wanted := &keySet{values: series.Import(t.Get("keys"))}
		wanted.Add(wanted.values, nil)
		return (&join{Lookup: s.(*Lookup)}).keepWanted(in, wanted), r.charge(wanted.size())
	case probesTable:
		return r.probeTable(in, s.(*Lookup), frame.ImportTable(t.Get("table")), frame.ImportNeeds(t.Get("needs")))
	case probesShare:
		foreign, err := share()
		if err != nil {
			return flow{}, err
		}
		defer r.release(foreign.Size)
		return r.probeTable(in, s.(*Lookup), foreign, frame.ImportNeeds(t.Get("needs")))
	default:
		return s.open(r, in, frame.ImportNeeds(t.Get("needs")))
	}
}

func (r *runner) probeTable(in flow, l *Lookup, foreign *frame.Table, after *frame.Needs) (flow, error) {
	j, err := newJoin(r, l, after.Inside(l.As))
	if err != nil {
		return flow{}, err
	}
	err = j.build(r, flow{table: foreign})
	return j.attach(in, after), err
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
	return in.via(turn{kind: probesTable, stage: j.Lookup, needs: after, table: j.foreign}, j.probing(in))
}

func (j *join) probing(in flow) flow {
	out := in.then(j.probe)
	if j.Unwind != nil && !j.spreads() {
		out = out.then(j.Unwind.step)
	}
	return out
}
