// Package recent provides a map of bounded size.
package recent

import "container/list"

// A Map forgets its least recently written entries once their weights pass a budget. It is not safe
// for concurrent use.
type Map[K comparable, V any] struct {
	room    int
	entries map[K]*list.Element
	order   list.List
}

type entry[K comparable, V any] struct {
	key    K
	value  V
	weight int
}

// New returns an empty Map.
func New[K comparable, V any](budget int) *Map[K, V] {
	return &Map[K, V]{room: budget, entries: map[K]*list.Element{}}
}

// Get returns the key's value, or the zero value.
func (m *Map[K, V]) Get(key K) (value V) {
	if element := m.entries[key]; element != nil {
		return element.Value.(*entry[K, V]).value
	}
	return value
}

// Put sets the key's value. The newest entry is kept whatever it weighs.
func (m *Map[K, V]) Put(key K, value V, weight int) {
	element := m.entries[key]
	if element == nil {
		element = m.order.PushFront(&entry[K, V]{key: key})
		m.entries[key] = element
	}
	m.order.MoveToFront(element)
	e := element.Value.(*entry[K, V])
	m.room += e.weight - weight
	e.value, e.weight = value, weight
	for m.room < 0 && m.order.Len() > 1 {
		m.Delete(m.order.Back().Value.(*entry[K, V]).key)
	}
}

// Delete forgets the key.
func (m *Map[K, V]) Delete(key K) {
	if element := m.entries[key]; element != nil {
		m.room += m.order.Remove(element).(*entry[K, V]).weight
		delete(m.entries, key)
	}
}

// All yields the entries in no order.
func (m *Map[K, V]) All(yield func(K, V) bool) {
	for key := range m.entries {
		if !yield(key, m.Get(key)) {
			return
		}
	}
}
