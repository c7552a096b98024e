package column

import (
	"encoding/binary"
	"strconv"

	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/value"
)

const (
	// maxElements keeps longer arrays whole, since building one from columns takes time for each value.
	maxElements = 64
	// minElements is how many elements of a leaf make up for the room that their columns take in section 0.
	minElements = 16
	// usualElement is a guess at the size of an element, in bytes.
	usualElement = 64
)

// arrays are the arrays of documents that one field holds. Their elements are the rows of a leaf that
// shares the sections.
type arrays struct {
	ends     part
	elements leaf
}

// appendElements appends the elements of an array that can be split: a short one, of documents only, with
// the usual names "0", "1" and so on.
func appendElements(dst []value.Value, v value.Value) ([]value.Value, bool) {
	if v.Type() != value.TypeArray {
		return dst, false
	}
	start := len(dst)
	for name, element := range v.Doc().All() {
		i := len(dst) - start
		if i == maxElements || element.Type() != value.TypeDoc || name != strconv.Itoa(i) {
			return dst[:start], false
		}
		dst = append(dst, element)
	}
	return dst, true
}

// worthSplitting reports whether most of the values that are not null can be split, judging by the first.
func worthSplitting(values []value.Value) bool {
	const enough = 32
	var elements []value.Value
	split, others := 0, 0
	for _, v := range values {
		if v.IsNullish() {
			continue
		}
		var ok bool
		if elements, ok = appendElements(elements, v); ok {
			split++
		} else {
			others++
		}
		if others == enough || split >= enough && len(elements) >= minElements {
			break
		}
	}
	return split > others && len(elements) >= minElements
}

// arrays encodes a field whose arrays are worth splitting. It takes those out of values.
func (e *encoder) arrays(values []value.Value, at place) {
	elements, ends := make([]value.Value, 0, 4*len(values)), make([]int64, len(values))
	for row, v := range values {
		var split bool
		if len(elements) <= maxRows-maxElements {
			elements, split = appendElements(elements, v)
		}
		if ends[row] = 2 * int64(len(elements)); split {
			ends[row], values[row] = ends[row]+1, value.Missing
		}
	}
	e.part(series.Of(values, &e.arena), at)
	e.text = binary.AppendUvarint(append(e.text, splitArrays), uint64(len(elements)))
	e.part(&series.Series{Kind: series.Ints, Type: value.TypeInt64, Len: len(ends), Ints: ends}, at)

	inner := place{depth: at.depth + 1, ends: make([]int, len(at.ends))}
	if at.ends == nil {
		inner.ends = make([]int, len(values))
	}
	for row := range inner.ends {
		if n := at.rowsBefore(row + 1); n > 0 {
			inner.ends[row] = int(ends[n-1] / 2)
		}
	}
	e.level(elements, inner)
}

// span returns the elements of a row, and whether the row has a split array at all.
func (l *leaf) span(of *arrays, row int) (start, end int, ok bool, err error) {
	if of.ends.packed == nil {
		if err := l.keep(&of.ends); err != nil {
			return 0, 0, false, err
		}
	}
	last := of.ends.packed.Int(row)
	if row > 0 {
		start = int(of.ends.packed.Int(row-1) / 2)
	}
	if end = int(last / 2); start < 0 || end < start || end > of.elements.rows || end-start > maxElements {
		return 0, 0, false, series.ErrMalformed
	}
	return start, end, last%2 == 1, nil
}

// appendArray appends the split array of a row, which is nothing if it has none.
func (l *leaf) appendArray(dst []byte, of *arrays, row int, only *pick) ([]byte, error) {
	first, end, ok, err := l.span(of, row)
	if !ok {
		return dst, err
	}
	start := len(dst)
	dst = append(dst, 0, 0, 0, 0)
	for i := range end - first {
		dst = append(append(append(dst, byte(value.TypeDoc)), strconv.Itoa(i)...), 0)
		if only != nil && only.keep == nil {
			dst = append(dst, emptyDocSize, 0, 0, 0, 0)
		} else if dst, err = of.elements.appendDoc(dst, &of.elements.top, first+i, only); err != nil {
			return nil, err
		}
	}
	dst = append(dst, 0)
	binary.LittleEndian.PutUint32(dst[start:], uint32(len(dst)-start))
	return dst, nil
}

// anyArray reports whether one of the rows, or of all if rows is nil, has a split array.
func (l *leaf) anyArray(of *arrays, rows []int32) (bool, error) {
	if rows == nil {
		return true, nil // a field is split only if it has arrays
	}
	for _, row := range rows {
		if _, _, ok, err := l.span(of, int(row)); ok || err != nil {
			return ok, err
		}
	}
	return false, nil
}
