package table

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"example.com/qshield/internal/owner/record"
)

// maxMerges bounds the merged ranges that are held in memory to fill them.
const maxMerges = 1 << 20

// A merge is a range of cells that a sheet shows as one. Only its first cell holds the value.
type merge struct {
	Reference string `xml:"ref,attr"`

	top, bottom int64
	left, right int
	first       cell
}

// locate reads a reference such as A2:B5.
func (m *merge) locate() error {
	from, to, _ := strings.Cut(m.Reference, ":")
	to = cmp.Or(to, from)
	const letters = "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
	top, errTop := strconv.ParseInt(strings.TrimLeft(from, letters), 10, 64)
	bottom, errBottom := strconv.ParseInt(strings.TrimLeft(to, letters), 10, 64)
	m.top, m.bottom, m.left, m.right = top, bottom, columnOf(from), columnOf(to)
	if errTop != nil || errBottom != nil || m.left < 0 || m.right < m.left || m.right >= maxColumns {
		return fmt.Errorf("%s is not a range of cells", record.Excerpt(m.Reference))
	}
	return nil
}

// merges fills merged cells with the value of their first, as the rows go by.
type merges struct{ waiting, open []merge }

// readMerges reads a sheet to its end, where its merged ranges are listed.
func readMerges(part io.Reader) (*merges, error) {
	found := &merges{}
	for e := newElements(part); len(found.waiting) < maxMerges; {
		var m merge
		err := e.next("mergeCell", &m)
		if errors.Is(err, io.EOF) {
			slices.SortStableFunc(found.waiting, func(a, b merge) int { return cmp.Compare(a.top, b.top) })
			return found, nil
		}
		if err = cmp.Or(err, m.locate()); err != nil {
			return nil, damaged(err)
		}
		found.waiting = append(found.waiting, m)
	}
	return nil, fmt.Errorf("the sheet has more than %d merged ranges, too many for --merged fill", maxMerges)
}

// fill is called for each row of data. A range that starts in the header or the title is left alone.
func (ms *merges) fill(next *row) error {
	for ; len(ms.waiting) > 0 && ms.waiting[0].top <= next.line; ms.waiting = ms.waiting[1:] {
		if m := ms.waiting[0]; m.top == next.line && m.left < len(next.cells) {
			m.first = next.cells[m.left]
			ms.open = append(ms.open, m)
		}
	}
	ms.open = slices.DeleteFunc(ms.open, func(m merge) bool { return m.bottom < next.line })
	filled := 0
	for _, m := range ms.open {
		if filled += m.right - m.left + 1; filled > maxColumns {
			return record.Refuse(next.line, "the workbook is damaged: its merged ranges overlap")
		}
		next.cells = append(next.cells, make([]cell, max(0, m.right+1-len(next.cells)))...)
		for at := m.left; at <= m.right; at++ {
			next.cells[at] = m.first
		}
	}
	return nil
}
