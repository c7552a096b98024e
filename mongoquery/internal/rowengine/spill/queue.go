package spill

import "sort"

// loadedPages is how many spilled pages of a Queue stay decoded, for readers at different places.
const loadedPages = 16

// A Queue numbers its items from zero, gives any of them by number, and drops them from the front.
type Queue[T any] struct {
	stage   string
	account Account
	encode  func(dst []byte, item *T) []byte
	decode  func([]byte) T
	pages   []*page[T] // the last one is in memory
	loaded  []*page[T] // spilled pages whose items are decoded, oldest first
	length  int
}

type page[T any] struct {
	first int
	items []T
	size  int
	tape  *tape // nil unless the page has spilled
}

// NewQueue returns an empty queue, which uses the two functions only to spill. Its errors name the stage.
func NewQueue[T any](budget *Budget, stage string, encode func(dst []byte, item *T) []byte, decode func([]byte) T) *Queue[T] {
	return &Queue[T]{stage: stage, account: budget.Account(), encode: encode, decode: decode, pages: []*page[T]{{}}}
}

// Len counts all items ever added.
func (q *Queue[T]) Len() int { return q.length }

// Add appends an item that keeps size bytes alive.
func (q *Queue[T]) Add(item T, size int) error {
	last := q.pages[len(q.pages)-1]
	last.items, last.size = append(last.items, item), last.size+size
	q.length++
	q.account.Add(size)
	if last.size < q.account.budget.blockSize() {
		return nil
	}
	q.pages = append(q.pages, &page[T]{first: q.length})
	if !q.account.Full() {
		return nil
	}
	return q.spill(last)
}

func (q *Queue[T]) spill(p *page[T]) error {
	if !q.account.budget.CanSpill() {
		return Refusal(q.stage)
	}
	p.tape = &tape{budget: q.account.budget}
	var encoded []byte
	for i := range p.items {
		encoded = q.encode(encoded[:0], &p.items[i])
		if err := p.tape.append(Record{Payload: encoded}); err != nil {
			return err
		}
	}
	q.account.Add(-p.size)
	p.items, p.size = nil, 0
	return p.tape.seal()
}

// At returns an item that has been added and not dropped. The caller must not change it.
func (q *Queue[T]) At(i int) (*T, error) {
	p := q.pages[sort.Search(len(q.pages), func(n int) bool { return q.pages[n].first > i })-1]
	if p.items == nil {
		if err := q.load(p); err != nil {
			return nil, err
		}
	}
	return &p.items[i-p.first], nil
}

func (q *Queue[T]) load(p *page[T]) error {
	items := make([]T, p.tape.records)
	records := player{tape: p.tape}
	for i := range items {
		r, _, err := records.Next()
		if err != nil {
			return err
		}
		items[i] = q.decode(r.Payload)
	}
	if len(q.loaded) == loadedPages {
		q.loaded[0].items, q.loaded = nil, q.loaded[1:]
	}
	p.items, q.loaded = items, append(q.loaded, p)
	return nil
}

// Drop says that no item before number i will be asked for again.
func (q *Queue[T]) Drop(i int) {
	for len(q.pages) > 1 && q.pages[1].first <= i {
		q.account.Add(-q.pages[0].size)
		q.pages[0], q.pages = nil, q.pages[1:]
	}
}

// Close gives the memory back.
func (q *Queue[T]) Close() {
	q.pages, q.loaded = nil, nil
	q.account.Release()
}
