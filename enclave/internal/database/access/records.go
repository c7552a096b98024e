package access

import (
	"cmp"
	"math"

	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// A candidate is a record that the user can see, and that may match. Its Doc is nil at the end.
type candidate struct {
	Record
	key   *indexKey // the key that led to it, if the request asks for that
	shown bool      // the grant has been applied to Doc
}

type indexKey struct {
	index   *mongoquery.Index
	encoded []byte
}

type candidates interface {
	next() (candidate, error)
}

// one yields a single candidate.
type one candidate

func (o *one) next() (candidate, error) {
	found := candidate(*o)
	*o = one{}
	return found, nil
}

// Records are the documents that match a request. The caller may write to each as it comes: none
// comes twice.
type Records struct {
	// Sorted says that they come in the order that was asked for.
	Sorted bool

	from   candidates
	filter *mongoquery.Filter
	env    *mongoquery.Env
}

// Next returns false at the end.
func (rs *Records) Next() (Record, bool, error) {
	found, err := rs.next()
	return found.Record, found.Doc != nil && err == nil, err
}

func (rs *Records) next() (candidate, error) {
	for {
		found, err := rs.from.next()
		if found.Doc == nil || err != nil {
			return candidate{}, err
		}
		switch ok, err := rs.filter.Matches(found.Doc, rs.env); {
		case err != nil:
			return candidate{}, err
		case ok:
			return found, nil
		}
	}
}

// Records finds the documents that match a request. A caller that sets Limit to 1 and writes must
// not ask for a second.
func (c *Reader) Records(r *mongoquery.Request) (*Records, error) {
	if err := c.prefetch(r); err != nil {
		return nil, err
	}
	if c.isByID(r) {
		record, found, err := c.ByID(r.Filter.Value)
		if c.table.Work.Use(c.table.Index(0)); found {
			c.countFetch()
		}
		return &Records{Sorted: r.Sort != nil, from: &one{Record: record}}, err
	}
	plan := planner{c, r}
	l, planned := r.Plan.(*lookup)
	var err error
	if !planned {
		if l, err = plan.choose(); err != nil {
			return nil, err
		}
	}
	c.countPath(l.path)
	if plan.ranks(l) {
		if winners, err := plan.rank(l, r.Filter); winners != nil || err != nil {
			return &Records{Sorted: true, from: winners}, err
		}
		l = plan.newLookup(l.path)
	}
	rs := &Records{Sorted: l.path.Sorted, from: l, filter: cmp.Or(l.path.Filter, r.Filter), env: r.Env}
	switch {
	case l.path.Backward:
		rs.from = &rowScan{c, c.table.View.Range(c.table.Entry.Table, nil, nil, true)}
	case l.path.Index() == nil:
		rs.from, rs.filter = newScan(c.table.Env, c.leaves(), r.Filter, r.Env), nil
	case c.table.Tx != nil && r.Limit != 1:
		// A write could move a key into a range that is yet to be read.
		err = l.fill(math.MaxInt)
	}
	return rs, err
}

// isByID reports whether a request is for one _id and needs no planning.
func (c *Reader) isByID(r *mongoquery.Request) bool {
	f := r.Filter
	return f != nil && f.Op == mongoquery.OpEq && f.Path == "_id" && r.Hint.IsMissing() && r.Min == nil && r.Max == nil &&
		!r.ReturnKey && r.Collation == nil && c.table.Index(0).Collation == nil && c.table.Index(0).IsID()
}

// Find yields the documents that match a request, and says if they are sorted.
func (c *Reader) Find(r *mongoquery.Request) (mongoquery.Stream, bool, error) {
	if err := c.checkRecordIDs(r); err != nil {
		return nil, false, err
	}
	rs, err := c.Records(r)
	if err != nil {
		return nil, false, err
	}
	return &stream{records: rs, showRecordID: r.ShowRecordID}, rs.Sorted, nil
}

func (c *Reader) checkRecordIDs(r *mongoquery.Request) error {
	if r.ShowRecordID && c.guard.HidesRows() {
		return errcode.New(errcode.Unauthorized, "not authorized to see the record ids of %v, which would count hidden rows", c.table.Entry.Namespace)
	}
	return nil
}

type stream struct {
	records      *Records // nil at the end
	showRecordID bool
}

func (s *stream) Next() (value.Doc, error) {
	if s.records == nil {
		return nil, nil
	}
	found, err := s.records.next()
	if found.Doc == nil {
		return nil, err
	}
	doc := found.Doc
	if found.key != nil {
		key, err := found.key.index.KeyValue(doc, found.key.encoded)
		if err != nil {
			return nil, err
		}
		doc = doc.With(mongoquery.IndexKeyField, key.Value())
	}
	if s.showRecordID {
		doc = doc.With(mongoquery.RecordIDField, value.Int64(int64(found.ID)))
	}
	return mongoquery.WithMeta(doc, found.Meta), nil
}

func (s *stream) Close() { s.records = nil }
