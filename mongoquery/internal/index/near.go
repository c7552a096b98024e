package index

import (
	"cmp"
	"container/heap"
	"math"

	"github.com/golang/geo/s2"

	"example.com/qshield/mongoquery/internal/language/geo"
	"example.com/qshield/mongoquery/internal/language/meta"
	"example.com/qshield/mongoquery/value"
)

// cellCapacity is how many keys a search takes from one cell. It splits a cell that has more.
const cellCapacity = 48

// itemBytes is the size of an item in a search's queue, or in its set of records.
const itemBytes = 32

// A nearWalk is a best-first search. Its queue holds cells, keys and measured records, each under a
// distance that nothing it leads to is closer than. So a record at the head is the next closest.
//
// Hits come in the order of their distances. Ties come by cell, as they mostly do in mongod, and then
// by record. That order does not depend on how cells were split, and so not on hidden rows.
type nearWalk struct {
	*nearSearch
	reader Reader
	queue  nearQueue
	// crowded has, for each leading range, a cell round the center that is known to need splitting, or zero.
	crowded []s2.CellID
	// seen is nil if each record has one key, which then gives its exact distance.
	seen map[uint64]bool
}

type nearStep uint8

// What is to be done with an item of the queue. At equal distances they go in this order.
const (
	openCell nearStep = iota
	measureRecord
	yieldRecord
)

type nearItem struct {
	distance float64
	cell     s2.CellID // to be opened, or the leaf of a record's closest point
	id       uint64
	leading  int32 // the range that a cell is in
	step     nearStep
}

type nearQueue []nearItem

func (q nearQueue) Len() int      { return len(q) }
func (q nearQueue) Swap(i, j int) { q[i], q[j] = q[j], q[i] }
func (q nearQueue) Less(i, j int) bool {
	a, b := &q[i], &q[j]
	if a.distance != b.distance {
		return a.distance < b.distance
	}
	return cmp.Or(cmp.Compare(a.step, b.step), cmp.Compare(int64(a.cell), int64(b.cell)), cmp.Compare(a.id, b.id)) < 0
}
func (q *nearQueue) Push(item any) { *q = append(*q, item.(nearItem)) }
func (q *nearQueue) Pop() any {
	last := (*q)[len(*q)-1]
	*q = (*q)[:len(*q)-1]
	return last
}

// add is heap.Push without an allocation.
func (q *nearQueue) add(item nearItem) {
	*q = append(*q, item)
	heap.Fix(q, len(*q)-1)
}

// Open implements Search.
func (s *nearSearch) Open(r Reader) (Hits, error) {
	w := &nearWalk{nearSearch: s, reader: r, crowded: make([]s2.CellID, len(s.leading))}
	if s.ix.Multikey != 0 || !s.exact {
		w.seen = map[uint64]bool{}
	}
	for i := range s.leading {
		if err := w.start(int32(i)); err != nil {
			return nil, err
		}
	}
	return w.next, nil
}

// start queues the largest cells of one leading range. If its keys are not in the order of their
// cells, it queues every record.
func (w *nearWalk) start(leading int32) error {
	if !w.exact {
		return w.reader.Keys(w.ix.Index, w.leading[leading], func(_ []byte, id uint64) (bool, error) {
			w.queue.add(nearItem{distance: math.Inf(-1), id: id, step: measureRecord})
			return true, w.need(itemBytes * cap(w.queue))
		})
	}
	for _, root := range w.ix.space.Roots() {
		w.addCell(leading, root)
	}
	// The keys that follow the center tell how small a cell has too many, which spares reading the larger ones.
	center, n := w.ix.space.Leaf(w.near.Center()), 0
	return w.each(leading, center, center.Parent(0).RangeMax(), func(l location, _ uint64) bool {
		if n++; n > cellCapacity {
			level, _ := center.CommonAncestorLevel(l.cell)
			w.crowded[leading] = center.Parent(level)
		}
		return n <= cellCapacity
	})
}

// each visits the keys whose cells run from first to last, until visit returns false.
func (w *nearWalk) each(leading int32, first, last s2.CellID, visit func(location, uint64) bool) error {
	keys := cellsFrom(first, last).keys(w.leading[leading].Low, false, nil)
	return w.reader.Keys(w.ix.Index, keys, func(key []byte, id uint64) (bool, error) {
		return visit(locationBefore(key[:len(keys.Low)]), id), nil
	})
}

func (w *nearWalk) addCell(leading int32, cell s2.CellID) {
	if distance, ok := w.ix.space.Reach(w.near, cell); ok {
		w.queue.add(nearItem{distance: distance, cell: cell, leading: leading, step: openCell})
	}
}

func (w *nearWalk) addKey(l location, id uint64) bool {
	item, ok := nearItem{cell: l.cell, id: id, step: measureRecord}, false
	if l.cell.IsLeaf() {
		item.distance, ok = w.near.MeasurePair(l.at)
	} else {
		item.distance, ok = w.ix.space.Reach(w.near, l.cell)
	}
	if w.seen == nil {
		item.step = yieldRecord
	}
	if ok {
		w.queue.add(item)
	}
	return true
}

// open queues the keys of a cell or, if they are many, its four quarters.
func (w *nearWalk) open(leading int32, cell s2.CellID) error {
	if cell.IsLeaf() {
		return w.each(leading, cell, cell, w.addKey)
	}
	if crowded := w.crowded[leading]; crowded == 0 || !cell.Contains(crowded) {
		var locations [cellCapacity]location
		var ids [cellCapacity]uint64
		n := 0
		err := w.each(leading, cell.RangeMin(), cell.RangeMax(), func(l location, id uint64) bool {
			if n++; n <= cellCapacity {
				locations[n-1], ids[n-1] = l, id
			}
			return n <= cellCapacity
		})
		if err != nil {
			return err
		}
		if n <= cellCapacity {
			for i := range n {
				w.addKey(locations[i], ids[i])
			}
			return nil
		}
	}
	for _, quarter := range cell.Children() {
		w.addCell(leading, quarter)
	}
	if w.ix.Multikey.has(w.at) && w.ix.space == (geo.Sphere{}) && cell.Level() <= geo.ShapeLevel {
		return w.each(leading, cell, cell, w.addKey) // the shapes that are under the cell itself
	}
	return nil
}

// measure returns the distance to a record and its closest location, which is missing if the user
// sees none in range.
func (w *nearWalk) measure(id uint64) (distance float64, closest value.Value, err error) {
	doc, err := w.reader.Document(id)
	if doc == nil || err != nil {
		return 0, value.Missing, err
	}
	distance, closest = w.near.Measure(appendAt(nil, doc.Value(), w.ix.fields[w.at].path))
	return distance, closest, nil
}

// leafOf returns the cell that the key of a location has, or zero if that is not a single point.
func (w *nearWalk) leafOf(closest value.Value) s2.CellID {
	if g, err := geo.Parse(closest); err == nil && g.IsPoint() {
		return w.ix.space.Leaf(g.Coordinates())
	}
	return 0
}

func (w *nearWalk) next() (Hit, error) {
	for len(w.queue) > 0 {
		switch item := heap.Pop(&w.queue).(nearItem); {
		case item.step == yieldRecord:
			return w.hit(item)
		case item.step == openCell:
			if err := cmp.Or(w.reader.Interrupted(), w.open(item.leading, item.cell), w.need(itemBytes*(cap(w.queue)+len(w.seen)))); err != nil {
				return Hit{}, err
			}
		case !w.seen[item.id]:
			w.seen[item.id] = true
			distance, closest, err := w.measure(item.id)
			if err = cmp.Or(err, w.reader.Interrupted()); err != nil {
				return Hit{}, err
			}
			if !closest.IsMissing() {
				w.queue.add(nearItem{distance: distance, cell: w.leafOf(closest), id: item.id, step: yieldRecord})
			}
		}
	}
	return Hit{}, nil
}

func (w *nearWalk) hit(item nearItem) (hit Hit, err error) {
	hit.ID = item.id
	var closest value.Value
	if w.meta&meta.GeoNearPoint != 0 {
		_, closest, err = w.measure(item.id)
	}
	if w.meta&(meta.GeoNearDistance|meta.GeoNearPoint) != 0 {
		hit.Meta = value.NewDoc(meta.GeoNearDistance.Is(value.Double(item.distance)), meta.GeoNearPoint.Is(closest))
	}
	return hit, err
}
