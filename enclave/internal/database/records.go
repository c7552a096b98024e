package database

import (
	"math"

	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// A candidate is a record that the user can see, and that may match. Its Doc is nil at the end.
type candidate struct {
	Record
	key *indexKey // that led to it, if that was asked for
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

// Records are the documents that match a request. Writing to each as it comes makes none come twice.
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
func (c *Collection) Records(r *mongoquery.Request) (*Records, error) {
	if c.isByID(r) {
		record, _, err := c.ByID(r.Filter.Value)
		return &Records{Sorted: r.Sort != nil, from: &one{Record: record}}, err
	}
	l, err := c.choose(r)
	if err != nil {
		return nil, err
	}
	rs := &Records{Sorted: l.path.Sorted, from: l, filter: r.Filter, env: r.Env}
	switch {
	case l.path.Backward:
		rs.from = &backwardScan{c, c.db.view.Range(c.entry.Table, nil, nil, true)}
	case len(l.path.Scans) == 0:
		rs.from, rs.filter = c.db.newScan(c.Leaves(), r.Filter, r.Env), nil
	case c.db.tx != nil && r.Limit != 1:
		// A write could move a key into a range that is yet to be read.
		err = l.fill(math.MaxInt)
	}
	return rs, err
}

// isByID reports whether a request is for one _id and needs no planning.
func (c *Collection) isByID(r *mongoquery.Request) bool {
	f := r.Filter
	return f != nil && f.Op == mongoquery.OpEq && f.Path == "_id" && r.Hint.IsMissing() && r.Min == nil && r.Max == nil &&
		!r.ReturnKey && r.Collation == nil && c.Collation == nil
}

// Find yields the documents that match a request, and says if they are sorted.
func (c *Collection) Find(r *mongoquery.Request) (mongoquery.Stream, bool, error) {
	if r.ShowRecordID && c.guard.HidesRows() {
		return nil, false, errcode.New(errcode.Unauthorized, "not authorized to see the record ids of %v, which would count hidden rows", c.Namespace)
	}
	rs, err := c.Records(r)
	if err != nil {
		return nil, false, err
	}
	return &stream{records: rs, showRecordID: r.ShowRecordID}, rs.Sorted, nil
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
	return doc, nil
}

func (s *stream) Close() { s.records = nil }
