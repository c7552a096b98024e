package index

import (
	"cmp"
	"slices"

	"github.com/golang/geo/s2"

	"example.com/qshield/mongoquery/internal/language/geo"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/value"
)

func (ix *geospatial) scans(filter *match.Filter, sameOrder bool) []*Scan {
	if s, located := ix.scan(filter, sameOrder); located {
		return []*Scan{s}
	}
	return nil
}

func (ix *geospatial) hinted(q *Query) (*Path, error) {
	if !q.Min.IsEmpty() || !q.Max.IsEmpty() {
		return nil, errMinMax()
	}
	s, _ := ix.scan(q.Filter, sameDoc(ix.Collation, q.Collation))
	return s.path(q), nil
}

// scan returns the scan for a filter, and reports whether every matching document is in the index.
func (ix *geospatial) scan(filter *match.Filter, sameOrder bool) (s *Scan, located bool) {
	list := conditions(nil, "", filter)
	parts := ix.parts(list, sameOrder, "")
	var skips func(key []byte) bool
	for i := range parts {
		if p := &parts[i]; ix.located.has(i) {
			region, cells := ix.regionOf(list, p.path)
			// Like hashes, cells say nothing about the order of the field's values.
			p.limit, p.hashed = limit{}, true
			if region != nil {
				p.limit = limit{known: true, present: true, intervals: cellIntervals(cells, p.multikey && ix.space == geo.Sphere{})}
				skips, located = ix.outside(region, i), true
			}
		}
	}
	s = newScan(ix.Index, parts)
	s.Skips = skips
	return s, located
}

// regionOf returns the first region that the conditions hold a path against, with its cells, or nil.
func (ix *geospatial) regionOf(list []condition, path string) (*geo.Region, []s2.CellID) {
	for _, c := range list {
		for _, test := range c.tests {
			if c.path != path || test.Region == nil {
				continue
			}
			if cells, ok := ix.space.Cover(test.Region); ok {
				return test.Region, cells
			}
		}
	}
	return nil, nil
}

// outside returns the test for a key whose point is outside a region. Only a location at the start
// or the end of a key can be found without reading the other fields, so it may return nil.
func (ix *geospatial) outside(region *geo.Region, field int) func(key []byte) bool {
	if ix.located != 1<<field || ix.dense || field != 0 && field != len(ix.fields)-1 {
		return nil
	}
	size := len(value.AppendKey(nil, location{}.value(), nil))
	return func(key []byte) bool {
		if field == 0 {
			key = key[:size]
		}
		l := locationBefore(key)
		return l.cell.IsLeaf() && !region.MatchesPair(l.at)
	}
}

// cellIntervals returns the locations in the cells and, if there may be shapes, in the larger cells
// that hold them.
func cellIntervals(cells []s2.CellID, shapes bool) []interval {
	type span struct{ first, last s2.CellID }
	var spans []span
	larger := map[s2.CellID]bool{}
	for _, cell := range cells {
		spans = append(spans, span{cell.RangeMin(), cell.RangeMax()})
		for level := min(cell.Level()-1, geo.ShapeLevel); shapes && level >= 0 && !larger[cell.Parent(level)]; level-- {
			parent := cell.Parent(level)
			larger[parent], spans = true, append(spans, span{parent, parent})
		}
	}
	slices.SortFunc(spans, func(a, b span) int { return cmp.Compare(int64(a.first), int64(b.first)) })
	var intervals []interval
	for len(spans) > 0 {
		joined := spans[0]
		// Between two leaves that are neighbours lies just the id of one larger cell.
		for spans = spans[1:]; len(spans) > 0 && int64(spans[0].first)-2 <= int64(joined.last); spans = spans[1:] {
			joined.last = spans[0].last
		}
		intervals = append(intervals, cellsFrom(joined.first, joined.last))
	}
	return intervals
}
