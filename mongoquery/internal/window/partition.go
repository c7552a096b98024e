package window

import (
	"example.com/qshield/mongoquery/internal/expr"
	"example.com/qshield/mongoquery/value"
)

// A row is a document with what the stage's functions read from it.
type row struct {
	doc    value.Doc
	key    value.Value   // the sort field, if there is just one
	inputs []value.Value // one for each output
	size   int
}

// A partition gives the rows of the current partition by number. It reads ahead on demand.
type partition struct {
	stage *setFields
	input Input
	env   *expr.Env

	rows  []row // those from number first on that have been read
	first int
	size  int
	key   value.Value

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
	p.release(p.first + len(p.rows))
	p.first, p.key = 0, p.aheadKey
	return p.has(0)
}

// peek reports whether there is a document ahead.
func (p *partition) peek() bool {
	if p.ahead == nil && !p.drained && p.err == nil {
		p.ahead, p.err = p.input.Next()
		if p.drained = p.ahead == nil; !p.drained && p.stage.partition != nil {
			if p.aheadKey = p.eval(p.stage.partition); p.err == nil {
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
	const valueSize = 32
	for p.first+len(p.rows) < n && p.peek() && value.Equal(p.key, p.aheadKey, p.env.Collator) {
		r := row{doc: p.ahead, key: p.eval(p.stage.sortField), inputs: make([]value.Value, len(p.stage.outputs))}
		r.size = len(r.doc) + 3*valueSize
		for i, o := range p.stage.outputs {
			r.inputs[i] = p.eval(o.input)
			r.size += valueSize + r.inputs[i].Size()
		}
		p.rows, p.size, p.ahead = append(p.rows, r), p.size+r.size, nil
		p.step(0)
	}
	return min(n, p.first+len(p.rows))
}

// step accounts for one row's worth of work by a function that holds the given bytes, and reports
// whether the work may go on.
func (p *partition) step(held int) bool {
	const stepsPerPoll = 4096
	switch p.work++; {
	case p.err != nil:
	case p.size+held > memoryLimit:
		p.err = outOfMemory("$setWindowFields")
	case p.work%stepsPerPoll == 0 && p.env.Interrupt != nil:
		p.err = p.env.Interrupt()
	}
	return p.err == nil
}

// row returns a row that the partition has, and has not released.
func (p *partition) row(i int) *row { return &p.rows[i-p.first] }

// release lets go of the rows before number i.
func (p *partition) release(i int) {
	for ; p.first < i; p.first++ {
		p.size -= p.rows[0].size
		p.rows[0], p.rows = row{}, p.rows[1:]
	}
}

// A column is a partition as one output sees it.
type column struct {
	*partition
	output int
}

func (c column) inputAt(i int) value.Value { return c.row(i).inputs[c.output] }
func (c column) keyAt(i int) value.Value   { return c.row(i).key }
