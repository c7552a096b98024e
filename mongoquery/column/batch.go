package column

import (
	"errors"
	"slices"
	"sort"

	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/value"
)

// A Batch is a list of documents with ascending record numbers. It decrypts and decodes only what
// is asked of it. A Batch and those derived from it are for one goroutine at a time.
type Batch struct {
	leaf  *leaf
	loose []Edit // documents that are not in the leaf
	size  int
	// places gives each row as a row of the leaf, or as the complement of an index into loose. It is
	// nil if the rows are just those of the leaf.
	places []int32
	hidden mask
}

// An Edit inserts or replaces the document with a record number, or deletes it if Doc is nil.
type Edit struct {
	ID  uint64
	Doc value.Doc
}

var errEditOrder = errors.New("edits are not in record order")

// FromDocs returns a Batch of documents that are already in memory. The ids ascend.
func FromDocs(ids []uint64, docs []value.Doc) *Batch {
	b := &Batch{size: len(docs), loose: make([]Edit, len(docs)), places: make([]int32, len(docs))}
	for i, doc := range docs {
		b.loose[i], b.places[i] = Edit{ids[i], doc}, ^int32(i)
	}
	return b
}

// Overlay returns base, which may be nil, as it is after edits with ascending record numbers.
func Overlay(base *Batch, edits []Edit) (*Batch, error) {
	if base == nil {
		base = &Batch{}
	}
	if len(edits) == 0 {
		return base, nil
	}
	b := *base
	b.loose, b.places = slices.Clip(b.loose), make([]int32, 0, base.size+len(edits))
	next := 0
	keepUntil := func(end int) {
		for ; next < end; next++ {
			b.places = append(b.places, base.place(next))
		}
	}
	for i, edit := range edits {
		if i > 0 && edit.ID <= edits[i-1].ID {
			return nil, errEditOrder
		}
		row, found := base.Find(edit.ID)
		if keepUntil(row); found {
			next++
		}
		if edit.Doc != nil {
			b.places, b.loose = append(b.places, ^int32(len(b.loose))), append(b.loose, edit)
		}
	}
	keepUntil(base.size)
	b.size = len(b.places)
	return &b, nil
}

// Keep returns a Batch of the given rows, which ascend.
func (b *Batch) Keep(rows []int32) *Batch {
	kept := *b
	kept.size, kept.places = len(rows), make([]int32, len(rows))
	for i, row := range rows {
		kept.places[i] = b.place(int(row))
	}
	return &kept
}

// Without returns a Batch whose documents lack the given dotted paths, inside arrays too.
func (b *Batch) Without(hidden []string) *Batch {
	masked := *b
	masked.hidden = b.hidden.with(hidden)
	return &masked
}

func (b *Batch) place(row int) int32 {
	if b.places == nil {
		return int32(row)
	}
	return b.places[row]
}

// Len counts the rows.
func (b *Batch) Len() int { return b.size }

// ID returns the record number of a row.
func (b *Batch) ID(row int) uint64 {
	place := b.place(row)
	if place < 0 {
		return b.loose[^place].ID
	}
	return uint64(b.leaf.ids.Int(int(place)) + int64(place))
}

// Find returns the first row whose record number is at least id, and whether it is id.
func (b *Batch) Find(id uint64) (row int, ok bool) {
	row = sort.Search(b.size, func(i int) bool { return b.ID(i) >= id })
	return row, row < b.size && b.ID(row) == id
}

// Doc returns the document in a row.
func (b *Batch) Doc(row int) (value.Doc, error) {
	return b.Fields(row, nil)
}

// Fields returns the document in a row with only the top-level fields that keep accepts, or with all if
// it is nil.
func (b *Batch) Fields(row int, keep func(name string) bool) (value.Doc, error) {
	if l := b.leaf; l != nil && !l.built {
		l.fleeting, l.built = true, true
		defer func() { l.fleeting = false }()
	}
	var room []byte
	return b.build(&room, row, 1, b.leaf.pick(keep))
}

// Docs returns every document.
func (b *Batch) Docs() ([]value.Doc, error) {
	docs := make([]value.Doc, b.size)
	var room []byte
	for row := range docs {
		var err error
		if docs[row], err = b.build(&room, row, b.size-row, nil); err != nil {
			return nil, err
		}
	}
	return docs, nil
}

// build returns the first of n documents that share room.
func (b *Batch) build(room *[]byte, row, n int, only *pick) (value.Doc, error) {
	place := b.place(row)
	if place < 0 {
		return b.hidden.strip(only.filter(b.loose[^place].Doc)), nil
	}
	doc, err := b.leaf.appendDoc(b.leaf.renew(*room, n), &b.leaf.top, int(place), only)
	if err != nil {
		return nil, err
	}
	if len(doc) == 0 {
		return nil, series.ErrMalformed
	}
	*room = doc[len(doc):]
	return b.hidden.strip(slices.Clip(doc)), nil
}

// Field serves the batch engine. It returns what a path leads to in the given rows, or in all if
// rows is nil, and returns nil if the path leads through an array in one of them.
func (b *Batch) Field(path []string, rows []int32, a *series.Arena) (*series.Series, error) {
	inner, masked := b.hidden[path[0]]
	if !masked {
		return b.field(path, rows, a)
	}
	s, err := b.field(path[:1], rows, a)
	if err != nil {
		return nil, err
	}
	if inner != nil && !s.Fits() {
		return nil, series.ErrTooLarge
	}
	values := a.Values(s.Len)
	for i := range values {
		values[i] = inner.apply(s.At(i))
	}
	return series.Of(values, a).Descend(path[1:], a), nil
}

func (b *Batch) field(path []string, rows []int32, a *series.Arena) (*series.Series, error) {
	return b.merged(path, rows, a, func(stored []int32) (*series.Series, error) { return b.leaf.field(&b.leaf.top, path, stored, a) })
}

// merged returns what read gives for the rows that are in the leaf, and what the path leads to in the others.
func (b *Batch) merged(path []string, rows []int32, a *series.Arena, read func(stored []int32) (*series.Series, error)) (*series.Series, error) {
	if b.places == nil && b.leaf != nil {
		return read(rows)
	}
	places := b.places
	if rows != nil {
		places = series.Gather(a.Rows(len(rows)), places, rows)
	}
	if b.loose == nil && len(places) > 0 {
		return read(places)
	}
	stored, docs := a.Rows(len(places))[:0], a.Values(len(b.loose))[:0]
	for _, place := range places {
		if place >= 0 {
			stored = append(stored, place)
		} else {
			docs = append(docs, b.loose[^place].Doc.Value())
		}
	}
	fromLoose := (&series.Series{Len: len(docs), Values: docs}).Descend(path, a)
	if fromLoose == nil || len(stored) == 0 {
		return fromLoose, nil
	}
	fromLeaf, err := read(stored)
	if fromLeaf == nil || len(docs) == 0 {
		return fromLeaf, err
	}
	order, taken := a.Rows(len(places)), int32(0)
	for i, place := range places {
		if order[i] = taken; place >= 0 {
			taken++
		} else {
			order[i] = int32(len(stored)+i) - taken
		}
	}
	return series.Concat([]*series.Series{fromLeaf, fromLoose}, a).Take(order, a), nil
}
