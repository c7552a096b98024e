package access

import (
	"example.com/qshield/enclave/internal/database/catalog"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// choose is chooseByCost with the rules of each kind of collection.
func (c planner) choose() (*lookup, error) {
	kind, r := c.table.Entry.Kind, c.request
	if near := r.Filter.Near(); near != nil && kind == catalog.TimeSeries {
		if !near.Stage {
			return nil, near.Misplaced()
		}
		if near.Path == "" {
			return nil, errcode.New(5892921, "Must specify 'key' option for $geoNear on a time-series collection")
		}
	}
	l, err := c.chooseByCost()
	if err != nil || kind != catalog.Clustered || l.path.Index() != nil || r.Sort != nil {
		return l, err
	}
	return c.inIDOrder(l.path.Backward)
}

// inIDOrder reads a clustered collection in its natural order, which is that of its index on _id.
func (c planner) inIDOrder(backward bool) (*lookup, error) {
	id, direction := c.table.Index(0).Index.Index, value.Int32(1)
	if backward {
		direction = value.Int32(-1)
	}
	q := &mongoquery.IndexQuery{Collation: id.Collation, Sort: value.NewDoc(value.F("_id", direction)), Hint: value.String(id.Name)}
	if id.Collation == nil && c.request.Collation == nil {
		q.Filter = c.request.Filter
	}
	paths, err := mongoquery.PlanAccess([]*mongoquery.Index{id}, q)
	if err != nil {
		return nil, err
	}
	paths[0].Sorted, paths[0].Exact = false, paths[0].Exact && q.Filter == c.request.Filter
	return c.newLookup(paths[0]), nil
}
