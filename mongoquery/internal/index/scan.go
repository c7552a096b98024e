package index

import (
	"slices"
	"strings"

	"example.com/qshield/mongoquery/value"
)

// maxRanges stops the lists of values of several fields from being multiplied out.
const maxRanges = 4096

// maxRepeatedBytes does the same for long values, which each range would repeat.
const maxRepeatedBytes, longKey = 1 << 20, 256

// A Scan reads ranges of one index.
type Scan struct {
	Index *Index
	// Ranges are in the order of reading, and do not overlap.
	Ranges  []Range
	Reverse bool
	// Skips, if not nil, reports whether a key in the ranges shows that it leads to no match.
	Skips func(key []byte) bool

	parts  []part
	used   int  // how many leading parts shape the ranges
	points int  // how many of those are lists of single values
	spread bool // a document may lie under several paths of a wildcard
}

// A part is one value of a key, with its limit.
type part struct {
	field
	limit
	multikey bool
	collator value.Collator
}

func (s *Scan) mayRepeat() bool { return s.Index.Multikey != 0 || s.spread }

// isSingle reports whether the scan finds one document at most.
func (s *Scan) isSingle() bool {
	return s.Index.IsUnique() && s.points == len(s.parts) && len(s.Ranges) <= 1
}

// narrows reports whether the scan leaves out part of the collection.
func (s *Scan) narrows() bool {
	return s.used > 0 || !s.Index.partial.IsTrue() || s.Index.sparse
}

// strength guesses, from the filter alone, how few keys the scan reads.
func (s *Scan) strength() int {
	if s.isSingle() {
		return 4 * maxFields
	}
	if s.Index.wildcard != nil {
		return s.used + s.points - 2
	}
	return s.used + s.points
}

// newScan makes ranges of the longest run of leading limits that can be joined.
func newScan(ix *Index, parts []part) *Scan {
	s := &Scan{Index: ix, parts: parts}
	count, width := 1, 0
	for i, p := range parts {
		count *= len(p.intervals)
		width += p.widest()
		tooMany := count > max(maxRanges, len(parts[0].intervals)) || count > 1 && width > longKey && count*width > maxRepeatedBytes
		if !p.narrows() || i > 0 && tooMany || sharesArray(parts[:i], p) {
			break
		}
		if s.used++; !p.isPoints() {
			break
		}
		s.points++
	}
	s.addRanges(nil, 0)
	return s
}

// widest returns the size of the largest value that bounds an interval.
func (l limit) widest() (size int) {
	for _, in := range l.intervals {
		size = max(size, in.low.Size(), in.high.Size())
	}
	return size
}

// size estimates the memory of the scan.
func (s *Scan) size() int {
	const partBytes, intervalBytes, rangeBytes = 128, 72, 48
	size := 0
	for i := range s.parts {
		size += partBytes + intervalBytes*len(s.parts[i].intervals)
	}
	for _, r := range s.Ranges {
		size += rangeBytes + len(r.Low) + len(r.High)
	}
	return size
}

// whole returns the scan of every key.
func (ix *Index) whole() *Scan { return newScan(ix, ix.parts(nil, true, "")) }

// sharesArray reports whether p may lie in the same array as an earlier part. A filter can be met by
// different elements of it, and no key joins those.
func sharesArray(earlier []part, p part) bool {
	root, _, _ := strings.Cut(p.path, ".")
	return p.multikey && slices.ContainsFunc(earlier, func(e part) bool { return e.multikey && within(e.path, root) })
}

func (s *Scan) addRanges(prefix []byte, i int) {
	if s.used == 0 {
		s.Ranges = []Range{{}}
		return
	}
	p := &s.parts[i]
	for n := range p.intervals {
		if p.descending {
			n = len(p.intervals) - 1 - n
		}
		if keys := p.intervals[n].keys(prefix, p.descending, p.collator); i+1 < s.used {
			s.addRanges(keys.Low, i+1)
		} else {
			s.Ranges = append(s.Ranges, keys)
		}
	}
}

// arrange turns the scan so that it yields the order of a sort pattern, and reports whether it can.
func (s *Scan) arrange(sort value.Doc) bool {
	if sort.IsEmpty() || s.spread {
		return false
	}
	next, turned, reverse := 0, false, false
	for path, direction := range sort.All() {
		for next < s.points && len(s.parts[next].intervals) == 1 && s.parts[next].path != path {
			next++
		}
		if next == len(s.parts) || !direction.IsNumber() {
			return false
		}
		p := s.parts[next]
		against := p.descending != (direction.Float() < 0)
		if p.path != path || p.hashed || p.multikey || turned && against != reverse {
			return false
		}
		next, turned, reverse = next+1, true, against
	}
	if s.Reverse = reverse; reverse {
		slices.Reverse(s.Ranges)
	}
	return true
}

// Explain describes the scan as MongoDB's IXSCAN stage.
func (s *Scan) Explain() value.Doc {
	var bounds value.Builder
	for i, p := range s.parts {
		intervals := []interval{everything()}
		if i < s.used {
			intervals = p.intervals
		}
		texts := make([]value.Value, len(intervals))
		for n, in := range intervals {
			if p.descending != s.Reverse {
				n, in = len(intervals)-1-n, in.reversed()
			}
			texts[n] = value.String(in.String())
		}
		bounds.Add(p.path, value.NewArray(texts...).Value())
	}
	ix := s.Index
	return value.NewDoc(
		value.F("stage", value.String("IXSCAN")),
		value.F("keyPattern", ix.Pattern.Value()),
		value.F("indexName", value.String(ix.Name)),
		value.F("collation", ix.Spec.Get("collation")),
		value.F("isMultiKey", value.Bool(ix.Multikey != 0)),
		value.F("isUnique", value.Bool(ix.IsUnique())),
		value.F("isSparse", value.Bool(ix.sparse)),
		value.F("isPartial", value.Bool(ix.partial != nil)),
		value.F("direction", direction(s.Reverse)),
		value.F("indexBounds", bounds.Doc().Value()),
	)
}

func direction(reverse bool) value.Value {
	if reverse {
		return value.String("backward")
	}
	return value.String("forward")
}
