package tree

import (
	"sync"

	"example.com/qshield/enclave/internal/storage/page"
	"example.com/qshield/mongoquery/column"
)

const (
	// kinds is how many kinds of part a Scan tells apart: each group of columns by its place, and stripes.
	kinds, stripeKind = 32, kinds - 1
	// A kind of part is fetched ahead if one leaf in so many has needed it.
	commonOneIn = 16
	// growth is for how many leaves a kind is fetched ahead, for each that has needed it.
	growth = 16
)

// A Scan reads Columns leaves in order, and fetches ahead. It does not know which columns its reader
// wants, and so takes the parts that the last leaves needed for those that the next will. Its leaves may be
// opened at the same time.
type Scan struct {
	mu   sync.Mutex
	last *Scanned
	uses [kinds]int
}

// A Scanned is a leaf of a [Scan].
type Scanned struct {
	Child
	pages Pages
	scan  *Scan
	next  *Scanned
	// asked and read have a bit for each kind of part that was fetched ahead, or read.
	asked, read uint32
}

// Add appends a leaf that the reader is likely to open.
func (s *Scan) Add(pages Pages, c Child) *Scanned {
	leaf := &Scanned{Child: c, pages: pages, scan: s}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.last != nil {
		s.last.next = leaf
	}
	s.last = leaf
	return leaf
}

// Batch opens the leaf.
func (l *Scanned) Batch() (*column.Batch, error) {
	p, err := (&loader{Child: l.Child, pages: l.pages, tier: page.Scanned, planner: l}).open(nil)
	if err != nil {
		return nil, err
	}
	return column.Open(p)
}

func (p part) kind() int {
	if p.end > 0 {
		return stripeKind
	}
	return min(p.index, stripeKind-1)
}

func (l *Scanned) used(p part) {
	l.scan.mu.Lock()
	defer l.scan.mu.Unlock()
	if bit := uint32(1) << p.kind(); l.read&bit == 0 {
		l.read, l.scan.uses[p.kind()] = l.read|bit, l.scan.uses[p.kind()]+1
	}
}

// reach returns for how many more leaves a kind of part is worth fetching. The caller holds mu.
func (s *Scan) reach(kind int) int {
	switch uses := s.uses[kind]; {
	case kind == 0:
		return page.MaxAheadPieces
	case uses < 2 || uses*commonOneIn < s.uses[0]:
		return 0
	default:
		return uses * growth
	}
}

func (l *Scanned) missed(missing part, ahead *load) (func(part) bool, error) {
	s := l.scan
	s.mu.Lock()
	defer s.mu.Unlock()
	var reach [kinds]int
	for kind := range reach {
		reach[kind] = s.reach(kind)
	}
	// A kind that is rare so far says nothing of the next leaves, and the rest of this one is likely to follow.
	if reach[missing.kind()] == 0 {
		return func(p part) bool { return p.end == 0 || missing.end > 0 }, nil
	}
	for next, distance := l.next, 0; next != nil && !ahead.full() && distance < reach[missing.kind()]; next, distance = next.next, distance+1 {
		done := next.asked | next.read
		for p := range next.eachPart {
			// A part that is cached now does not count as asked for, since this very load may evict it.
			if bit := uint32(1) << p.kind(); done&bit == 0 && distance < reach[p.kind()] && ahead.add(p) {
				next.asked |= bit
			}
		}
	}
	return func(p part) bool { return reach[p.kind()] > 0 }, nil
}
