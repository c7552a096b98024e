package vector

import (
	"errors"
	"math"
	"slices"

	"example.com/qshield/mongoquery/column"
	"example.com/qshield/mongoquery/internal/frame"
	"example.com/qshield/mongoquery/value"
)

// A Crew runs scans in other processes.
type Crew interface {
	// MinRows is the size of the smallest scan that is worth sending.
	MinRows() int
	// Run cuts the leaves into spans, and returns in their order what [Work] gave for each. It returns
	// nil if it cannot give them all, and the caller then reads the leaves itself.
	Run(Scan) []value.Doc
}

// A Scan is a task, and the leaves that it is to be done on.
type Scan struct {
	Task   value.Doc
	Leaves []column.Leaf
	// Rows estimates the documents in the leaves, and MaxBytes bounds the results together.
	Rows, MaxBytes int
}

// maxShared bounds the memory of the keys and tables that every part of a scan is sent.
const maxShared = 16 << 20

// scatter has the crew take a flow's turns on its leaves, after the first few, and then do what end
// says. It returns nil if that is not possible or not worth it.
func (r *run) scatter(in flow, skipped int, end ...value.Field) ([]value.Doc, error) {
	if r.crew == nil || !in.isRouted() || sharedBytes(in.route) > maxShared {
		return nil, nil
	}
	rows := in.collection.Rows()
	if rows < r.crew.MinRows() {
		return nil, nil
	}
	var leaves []column.Leaf
	count := 0
	for all := in.collection.Leaves(); ; count++ {
		leaf, err := all.Next()
		if err != nil {
			return nil, err
		}
		if leaf == nil {
			break
		}
		if count >= skipped && !excludes(in.bounds, leaf.Summary()) {
			leaves = append(leaves, leaf)
		}
	}
	if rows = rows * len(leaves) / max(count, 1); rows < r.crew.MinRows() {
		return nil, nil
	}
	route, err := exportRoute(in.route, flatten(r.stages))
	if err != nil {
		return nil, err
	}
	room := r.budget - int(r.used.Load())
	task := value.NewDoc(append(end, value.F("route", route), value.F("memory", value.Int64(int64(r.budget))))...)
	return r.crew.Run(Scan{Task: task, Leaves: leaves, Rows: rows, MaxBytes: room / 4}), nil
}

func sharedBytes(route []turn) (bytes int) {
	for _, t := range route {
		if t.keys != nil {
			bytes += t.keys.Size()
		}
		if t.table != nil {
			bytes += t.table.Size
		}
	}
	return bytes
}

// scatterFold is scatter for a stage that reduces each span to a state.
func (r *run) scatterFold(in flow, s Stage) ([]value.Doc, error) {
	if r.crew == nil {
		return nil, nil
	}
	return r.scatter(in, 0, value.F("fold", value.Int32(int32(slices.Index(flatten(r.stages), s)))))
}

// fetch has the crew copy what is needed of a flow into a table. It returns nil if the crew did not,
// and errEnough if there are more than maxRows.
func (r *run) fetch(in flow, skipped int, needs *frame.Needs, maxRows int) (*frame.Table, error) {
	if r.crew == nil || len(in.route) == 0 && needs.Whole() { // all that is stored would come back
		return nil, nil
	}
	results, err := r.scatter(in, skipped, value.F("needs", needs.Export()), value.F("maxRows", value.Int64(int64(maxRows))))
	if results == nil {
		return nil, err
	}
	var tables []*frame.Table
	rows, size := 0, 0
	for _, result := range results {
		if !result.Has("table") {
			return nil, errEnough
		}
		if t := frame.ImportTable(result.Get("table")); t.Len > 0 {
			tables, rows, size = append(tables, t), rows+t.Len, size+t.Size
		}
	}
	if rows > maxRows {
		return nil, errEnough
	}
	if int(r.used.Load())+2*size > r.budget { // the reader may copy it; reading the leaves here takes less
		return nil, nil
	}
	t, err := frame.Concat(tables)
	return t, errors.Join(err, r.charge(size))
}

// pull returns a flow of the same rows, of which the crew has done the steps if it could.
func (r *run) pull(in flow, needs *frame.Needs) (flow, error) {
	t, err := r.fetch(in, 0, needs, math.MaxInt)
	if t == nil {
		return in, err
	}
	return flow{table: t}, err
}

// pull has the crew find the leaders of each span, or else all the rows to sort.
func (s *sortStage) pull(r *run, in flow, after *frame.Needs) (flow, error) {
	if r.crew == nil {
		return in, nil
	}
	sent, needs := in, s.needs(after)
	if s.limit < math.MaxInt {
		sent = in.via(turn{stage: s, needs: needs}, in)
	}
	out, err := r.pull(sent, needs)
	if out.table == nil {
		return in, err
	}
	return out, err
}

// share builds and attaches a join with a crew, which scans the foreign side. If the table is small,
// it can go with the input's scan and be probed there. If not, the input's rows come here.
func (j *join) share(r *run, in, foreign flow, after *frame.Needs) (flow, error) {
	j.foreignNeeds = j.foreignNeeds.Clone().Merge(j.On.foreign.needs) // whoever gets the table lists its keys again
	pulled, err := r.pull(foreign, j.foreignNeeds)
	if err == nil {
		err = j.build(r, pulled)
	}
	if err != nil {
		return flow{}, err
	}
	if foreign.table == nil && pulled.table != nil {
		r.release(pulled.table.Size)
	}
	if sharedBytes(in.route)+j.foreign.Size > maxShared {
		in, err = r.pull(in, j.needs(after))
	}
	return j.attach(in, after), err
}

// hasten serves a reader that may stop early. Once its waves have grown wide, rows are scarce, so
// the crew gets one chance to read all the remaining leaves. The reader then goes on in a table.
func (r *run) hasten(rd *reader, wave int, needs *frame.Needs) (hastened bool, err error) {
	const wide = 32
	if r.crew == nil || rd.offered || len(rd.steps) == 0 || wave < min(wide, r.crew.MinRows()/frameRows) {
		return false, nil
	}
	rd.offered = true
	t, err := r.fetch(rd.flow, rd.passed, needs, math.MaxInt)
	if t != nil {
		*rd = reader{flow: flow{table: t}}
	}
	return t != nil, err
}

// Work does the task of a Scan on some of its leaves. The stages are those of the sender's Query.
// It declines if the result would be longer than maxBytes.
func Work(q Query, task value.Doc, maxBytes int) (result value.Doc, err error) {
	r, all := &run{env: q.Env, budget: int(task.Get("memory").Int64())}, flatten(q.Stages)
	in := flow{collection: q.Collection}
	for _, t := range task.Get("route").Array().All() {
		if in, err = r.follow(in, t.Doc(), all); err != nil {
			return nil, err
		}
	}
	if s := task.Get("fold"); s.IsMissing() {
		const expansion = 8 // from the bytes that are sent to those in memory, at most
		r.budget = min(r.budget, int(r.used.Load())+expansion*maxBytes)
		result, err = r.exportRows(in, frame.ImportNeeds(task.Get("needs")), int(task.Get("maxRows").Int64()))
	} else {
		result, err = all[s.Int32()].(folder).exportFold(r, in)
	}
	if len(result) > maxBytes {
		return nil, ErrDeclined
	}
	return result, err
}

func (r *run) exportRows(in flow, needs *frame.Needs, maxRows int) (value.Doc, error) {
	t, err := r.copyUpTo(in, maxRows, needs)
	if t == nil {
		return value.NewDoc(), err
	}
	table, err := t.Export()
	return value.NewDoc(value.F("table", table)), err
}
