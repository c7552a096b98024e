package column

import (
	"encoding/binary"
	"slices"

	"example.com/qshield/mongoquery/internal/batchengine/series"
)

const (
	// Each group costs the backend a record, so none is much smaller than these.
	columnGroupBytes = 10 << 10
	stripeBytes      = 16 << 10
	// A column's values go into the stripes if they take so much in all, and in each stripe.
	minStriped, minPerStripe = 2 << 10, 512
)

// Grouped is an encoded leaf whose sections are in groups, so that a reader can fetch only some of them.
//
// The first groups hold whole columns: section 0, then numbers and dictionaries, then other short values.
// The last are stripes, each with the long values of a run of rows. So a scan of short columns needs no
// stripe, and one document needs only one.
type Grouped struct {
	Sections [][]byte
	Summary  []byte
	// Groups gives the group of each section.
	Groups []int
	// StripeEnds gives, for each stripe, the number of rows up to its end.
	StripeEnds []int
}

// A packedColumn is a series that waits for its sections.
type packedColumn struct {
	before []byte // what section 0 holds ahead of it
	place  place
	packed []byte
	heap   *series.Heap
}

// long returns the size of the column's values, if they might go into stripes.
func (c *packedColumn) long() int {
	if c.heap == nil || c.heap.Shared || c.heap.Size() < minStriped {
		return 0
	}
	return c.heap.Size()
}

// stripeEnds cuts the rows into stripes. It returns nil if there are too few long values.
func stripeEnds(columns []packedColumn, rows int) (ends []int) {
	size := 0
	for i := range columns {
		size += columns[i].long()
	}
	stripes := min((size+stripeBytes/3)/stripeBytes, rows)
	for i := range stripes {
		ends = append(ends, (i+1)*rows/stripes)
	}
	return ends
}

// group makes the sections of the columns. Section 0 ends with the given bytes.
func group(columns []packedColumn, ending []byte, rows int) Grouped {
	g := Grouped{Sections: [][]byte{nil}, Groups: []int{0}, StripeEnds: stripeEnds(columns, rows)}
	var head []byte
	var dense, plain [][]int // the sections of each column that stay whole
	var striped []int
	for _, c := range columns {
		head = append(head, c.before...)
		var blocks [][]byte
		var stripes, ends []int
		if c.long() >= minPerStripe*len(g.StripeEnds) && c.long() > 0 {
			for _, end := range g.StripeEnds {
				ends = append(ends, c.place.rowsBefore(end))
			}
		}
		if c.heap != nil {
			c.packed, blocks, stripes = c.heap.Cut(c.packed, ends)
		}
		if len(c.packed) <= maxInline && blocks == nil {
			head = append(binary.AppendUvarint(head, uint64(2*len(c.packed))), c.packed...)
			continue
		}
		head = binary.AppendUvarint(head, uint64(2*len(g.Sections)+1))
		whole := []int{len(g.Sections)}
		g.Sections, g.Groups = append(g.Sections, c.packed), append(g.Groups, 0)
		for i, block := range blocks {
			if ends != nil {
				striped = append(striped, len(g.Sections))
			} else {
				whole = append(whole, len(g.Sections))
			}
			g.Sections, g.Groups = append(g.Sections, block), append(g.Groups, stripes[i])
		}
		if c.heap == nil || c.heap.Shared || ends != nil {
			dense = append(dense, whole)
		} else {
			plain = append(plain, whole)
		}
	}
	g.Sections[0] = append(head, ending...)
	columnGroups := g.fill(append(dense, plain...))
	for _, section := range striped {
		g.Groups[section] += columnGroups
	}
	g.StripeEnds = g.StripeEnds[:slices.Max(g.Groups)+1-columnGroups] // the last may have got no value
	return g
}

// fill puts columns, each given by its sections, into groups after section 0. It counts the groups.
func (g *Grouped) fill(columns [][]int) int {
	left := 0
	for _, sections := range columns {
		for _, section := range sections {
			left += len(g.Sections[section])
		}
	}
	last, filled := 0, len(g.Sections[0])
	for _, sections := range columns {
		if filled >= columnGroupBytes && left >= columnGroupBytes/2 {
			last, filled = last+1, 0
		}
		for _, section := range sections {
			g.Groups[section] = last
			filled, left = filled+len(g.Sections[section]), left-len(g.Sections[section])
		}
	}
	return last + 1
}
