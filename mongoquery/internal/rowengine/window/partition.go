package window

import (
	"cmp"

	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/rowengine/spill"
	"example.com/qshield/mongoquery/value"
)

// A partition gives the rows of the current partition by number. It reads ahead on demand.
type partition struct {
	stage *setFields
	input Input
	env   *expr.Env

	rows  *spill.Queue[row]
	first int // the number that the queue has for row 0
	key   value.Value

	// columns, if not nil, have the rows instead, from first up to end.
	columns []*series.Series
	end     int

	ahead    value.Doc // read, but not yet a row: the first of the next partition
	aheadKey value.Value
	drained  bool
	work     int
	// err is the first failure. From then on the partition seems to have no further rows.
	err error
}

// advance moves on to the next partition, and reports whether there is one.
func (p *partition) advance() bool {
	if !p.peek() {
		return false
	}
	p.first, p.key = p.rows.Len(), p.aheadKey
	return p.has(0)
}

// peek reports whether there is a document ahead.
func (p *partition) peek() bool {
	if p.ahead == nil && !p.drained && p.err == nil {
		p.ahead, p.err = p.input.Next()
		if p.drained = p.ahead == nil; !p.drained && p.stage.partition != nil {
			if p.aheadKey = cmp.Or(p.eval(p.stage.partition), value.Null); p.err == nil {
				p.err = checkPartitionKey(p.aheadKey)
			}
		}
	}
	return p.ahead != nil && p.err == nil
}

func (p *partition) eval(e expr.Expr) (v value.Value) {
	if e != nil && p.err == nil {
		p.env.Root = p.ahead
		v, p.err = e.Eval(p.env)
	}
	return v
}

// has reports whether the partition has a row i.
func (p *partition) has(i int) bool { return i >= 0 && p.limit(i+1) > i }

// limit returns the number of rows, or n if that is less.
func (p *partition) limit(n int) int {
	if p.columns != nil {
		return min(n, p.end-p.first)
	}
	for p.rows.Len()-p.first < n && p.peek() && value.Equal(p.key, p.aheadKey, p.env.Collator) {
		r := make(row, rowInputs+len(p.stage.outputs))
		r[rowDoc], r[rowKey] = p.ahead.Value(), p.eval(p.stage.sortField)
		size := 0
		for i, o := range p.stage.outputs {
			r[rowInputs+i] = p.eval(o.input)
			size += r[rowInputs+i].Size()
			p.err = cmp.Or(p.err, p.env.Need(2*size))
		}
		if p.ahead = nil; p.err == nil {
			p.err = p.rows.Add(r, r.size())
		}
	}
	return min(n, p.rows.Len()-p.first)
}

// step counts the work on one row by a function that holds the given bytes, and reports whether the
// work may go on.
func (p *partition) step(held int) bool {
	const stepsPerPoll = 4096
	switch p.work++; {
	case p.err != nil:
	case held > memoryLimit:
		p.err = outOfMemory("$setWindowFields")
	case p.work%stepsPerPoll == 0 && p.env.Interrupt != nil:
		p.err = p.env.Interrupt()
	}
	return p.err == nil
}

// get returns a value of a row that the partition has, and has not released. After a failure it
// returns a missing value.
func (p *partition) get(i, place int) value.Value {
	if p.columns != nil {
		return p.columns[place].At(p.first + i)
	}
	r, err := p.rows.At(p.first + i)
	if err != nil {
		p.err = cmp.Or(p.err, err)
		return value.Missing
	}
	return (*r)[place]
}

// release lets go of the rows before number i.
func (p *partition) release(i int) { p.rows.Drop(p.first + i) }

// A column is a partition as one output sees it.
type column struct {
	*partition
	output int
}

func (c column) inputAt(i int) value.Value { return c.get(i, rowInputs+c.output) }
func (c column) keyAt(i int) value.Value   { return c.get(i, rowKey) }
