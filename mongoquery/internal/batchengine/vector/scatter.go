package vector

import (
	"errors"
	"math"

	"example.com/qshield/mongoquery/column"
	"example.com/qshield/mongoquery/internal/batchengine/frame"
	"example.com/qshield/mongoquery/value"
)

// A Pool runs scans in other processes.
type Pool interface {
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
	// Inputs, if not nil, has one for each span. As many spans of as many leaves are always the same.
	Inputs []value.Doc
}

const (
	// maxShared bounds the memory of the keys and tables that every part of a scan is sent.
	maxShared = 16 << 20
	anyRows   = math.MaxInt
)

// scatter has the pool run a flow's steps on its leaves, skipping the first few, and then the final
// stage that end describes. It returns nil if that is not possible or not worth it.
func (r *runner) scatter(in flow, skipped int, end ...value.Field) ([]value.Doc, error) {
	scan, err := r.survey(in, skipped)
	if scan == nil {
		return nil, err
	}
	for i, t := range in.route {
		if t.exchange == nil {
			continue
		}
		if skipped > 0 { // the join has been built here
			return nil, nil
		}
		if ok, err := t.exchange.ready(r, *scan, in.route[:i]); !ok {
			return nil, err
		}
	}
	return r.send(*scan, in.route, end...)
}

// survey returns the leaves that a flow reads after the first few, or nil if they are not for the pool.
func (r *runner) survey(in flow, skipped int) (*Scan, error) {
	if r.pool == nil || !in.isRouted() || sharedBytes(in.route) > maxShared {
		return nil, nil
	}
	rows := in.collection.Rows()
	if rows < r.pool.MinRows() {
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
	if rows = rows * len(leaves) / max(count, 1); rows < r.pool.MinRows() {
		return nil, nil
	}
	return &Scan{Leaves: leaves, Rows: rows}, nil
}

// send gives the pool a scan along a route whose exchanges have run.
func (r *runner) send(scan Scan, route []turn, end ...value.Field) ([]value.Doc, error) {
	turns, err := r.exportRoute(route)
	if err != nil {
		return nil, err
	}
	if scan.Inputs == nil {
		scan.Inputs = exportShares(route)
	}
	scan.Task = value.NewDoc(append(end, value.F("route", turns), value.F("memory", value.Int64(int64(r.budget))))...)
	scan.MaxBytes = (r.budget - int(r.used.Load())) / 4
	return r.pool.Run(scan), nil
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
func (r *runner) scatterFold(in flow, s Stage) ([]value.Doc, error) {
	if r.pool == nil {
		return nil, nil
	}
	return r.scatter(in, 0, value.F("fold", r.placeOf(s)))
}

// fetch has the pool copy what is needed of a flow into a table. It returns nil if the pool did not,
// and errEnough if there are more than maxRows.
func (r *runner) fetch(in flow, skipped int, needs *frame.Needs, maxRows int) (*frame.Table, error) {
	if r.pool == nil || len(in.route) == 0 && needs.Whole() { // all that is stored would come back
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

// pull returns a flow of the same rows. If it can, it has the pool run the steps and send the rows
// here.
func (r *runner) pull(in flow, needs *frame.Needs) (flow, error) {
	t, err := r.fetch(in, 0, needs, anyRows)
	if t == nil {
		return in, err
	}
	return flow{table: t}, err
}

// pull has the pool find the best rows of each span, or all the rows if the sort has no limit.
func (s *sortStage) pull(r *runner, in flow, after *frame.Needs) (flow, error) {
	if r.pool == nil {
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

// hasten speeds up a reader that may stop early. If it has come to read many parts at once, few rows
// match, so the pool is asked, once, to scan all the remaining leaves. The reader then continues in
// the table of their rows.
func (r *runner) hasten(rd *reader, wave int, needs *frame.Needs) (hastened bool, err error) {
	const wide = 32
	if r.pool == nil || rd.offered || len(rd.steps) == 0 || wave < min(wide, r.pool.MinRows()/frameRows) {
		return false, nil
	}
	rd.offered = true
	t, err := r.fetch(rd.flow, rd.passed, needs, anyRows)
	if t != nil {
		*rd = reader{flow: flow{table: t}}
	}
	return t != nil, err
}
