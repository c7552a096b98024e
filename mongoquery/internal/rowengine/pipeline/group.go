package pipeline

import (
	"bytes"

	"example.com/qshield/mongoquery/internal/language/stage"
	"example.com/qshield/mongoquery/internal/rowengine/spill"
	"example.com/qshield/mongoquery/value"
)

// groupOverhead is what a group costs beside its key and its accumulators, and stateOverhead what
// each of those does.
const (
	groupOverhead = 192
	stateOverhead = 32
)

// A grouper keeps groups in a hash table until the budget is used up. After that, rows spill if they
// would start a new group or make a group grow. The spilled rows are sorted by key, and at the end are
// added to the state that the table has for their key, if any. So every accumulator sees its rows in
// order, and no accumulator's state has to be written out.
type grouper struct {
	*runner
	stage   *stage.Group
	account spill.Account
	byKey   map[string]*group
	groups  []*group // in the order of their first rows
	growing bool
	rest    *spill.Sorter // nil until the table is full

	row          row
	key, encoded []byte
}

type group struct {
	id    value.Value
	tally tally // nil once the group has been yielded
}

func (r *runner) group(in Stream, s *stage.Group) Stream {
	g := &grouper{runner: r, stage: s, account: r.budget.Account(), byKey: map[string]*group{}}
	return after(in, func() (Stream, error) {
		if err := r.drain(in, g.add); err != nil {
			return nil, err
		}
		if g.row, g.key, g.encoded = nil, nil, nil; g.rest == nil {
			return produce(g.nextHeld), nil
		}
		rows, err := readRows(g.rest)
		return produce(func() (value.Doc, error) { return g.nextSpilled(rows) }), err
	}, g)
}

func (g *grouper) add(doc value.Doc) error {
	id, err := g.eval(g.stage.ID, doc)
	if err != nil {
		return err
	}
	id = g.stage.Key(id)
	if g.row, err = g.fill(g.row, id, g.stage.Outputs, doc); err != nil {
		return err
	}
	g.key = value.AppendKey(g.key[:0], id, g.env.Collator)
	held, known := g.byKey[string(g.key)]
	if g.rest != nil && (!known || g.growing) {
		g.encoded = g.row.append(g.encoded[:0])
		return g.rest.Add(g.key, g.encoded)
	}
	if !known {
		if held, err = g.newGroup(id); err != nil {
			return err
		}
		g.byKey[string(g.key)], g.groups = held, append(g.groups, held)
		g.account.Add(groupOverhead + len(g.key) + id.Size() + stateOverhead*len(held.tally) + held.tally.size())
	}
	grown, err := held.tally.add(g.row)
	g.account.Add(grown)
	g.growing = g.growing || known && grown > 0
	if err == nil && g.rest == nil && g.account.Full() {
		if !g.budget.CanSpill() {
			return spill.Refusal(g.stage.Name())
		}
		g.rest = spill.NewSorter(&g.budget, g.stage.Name(), 0)
	}
	return err
}

func (g *grouper) newGroup(id value.Value) (*group, error) {
	id = id.Clone()
	t, err := g.newTally(g.stage.Outputs, id)
	return &group{id: id, tally: t}, err
}

// nextSpilled yields the groups that have spilled rows, and then the others.
func (g *grouper) nextSpilled(rows *sortedRows) (value.Doc, error) {
	key := rows.key
	if key == nil {
		return g.nextHeld()
	}
	current, known := g.byKey[string(key)]
	if !known {
		var err error
		if current, err = g.newGroup(rows.row[0]); err != nil {
			return nil, err
		}
	}
	for bytes.Equal(rows.key, key) {
		if err := g.take(rows, current.tally); err != nil {
			return nil, err
		}
	}
	return g.finish(current)
}

func (g *grouper) nextHeld() (value.Doc, error) {
	for len(g.groups) > 0 {
		next := g.groups[0]
		if g.groups = g.groups[1:]; next.tally != nil {
			return g.finish(next)
		}
	}
	return nil, nil
}

func (g *grouper) finish(done *group) (value.Doc, error) {
	if err := g.env.Need(2 * done.tally.size()); err != nil {
		return nil, err
	}
	doc := done.tally.result(done.id, g.stage.Outputs)
	done.tally = nil
	return doc, nil
}

func (g *grouper) Close() {
	if g.rest != nil {
		g.rest.Close()
	}
	g.byKey, g.groups = nil, nil
	g.account.Release()
}

func (r *runner) count(in Stream, s *stage.Count) Stream {
	return after(in, func() (Stream, error) {
		var n int64
		err := r.drain(in, func(value.Doc) error {
			n++
			return nil
		})
		return only(s.Result(n)), err
	})
}
