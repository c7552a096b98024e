package pipeline

import (
	"bytes"
	"cmp"
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/internal/language/meter"
	"example.com/qshield/mongoquery/internal/language/stage"
	"example.com/qshield/mongoquery/value"
)

// setOverhead is what a member of a set costs beside its key.
const setOverhead = 64

// A search walks the foreign documents breadth-first from one input.
type search struct {
	*join
	stage *stage.GraphLookup
	// tried has the keys of all values that entered a frontier, and visited those of the documents.
	tried, visited map[string]bool
	frontier       []value.Value
	found          []value.Doc
	size           int
	gauge          meter.Gauge
}

func (r *runner) graphLookup(in Stream, s *stage.GraphLookup) Stream {
	return after(in, func() (Stream, error) {
		j, err := r.join(s.Name(), &s.Nested, s.ConnectTo)
		if err != nil {
			return nil, err
		}
		return r.attach(unowned(in), s.As, s.Unwind, func(doc value.Doc) (Stream, error) {
			start, err := r.eval(s.StartWith, doc)
			if err != nil {
				return nil, err
			}
			w := &search{join: j, stage: s, tried: map[string]bool{}, visited: map[string]bool{}, gauge: r.env.Gauge()}
			w.follow(start, nil)
			return closing(produce(w.next), &w.gauge), w.walk()
		}), nil
	})
}

func (w *search) walk() error {
	for depth := int64(0); len(w.frontier) > 0 && depth <= w.stage.MaxDepth; depth++ {
		level := w.frontier
		w.frontier = nil
		for _, v := range level {
			if err := w.reach(v, depth); err != nil {
				return err
			}
		}
	}
	return nil
}

// reach visits the documents that hold a value. Unlike in $lookup, null does not match a missing field.
func (w *search) reach(v value.Value, depth int64) error {
	docs, err := w.find([]value.Value{v})
	if err != nil {
		return err
	}
	if v.IsNullish() {
		docs = w.filter(docs, &match.Filter{Op: match.Exists, Path: strings.Join(w.path, ".")})
	}
	defer docs.Close()
	if err := w.drain(docs, func(doc value.Doc) error { return w.visit(doc, depth) }); err != nil {
		return err
	}
	return cmp.Or(w.gauge.Set(w.size+w.size/2), w.step())
}

func (w *search) visit(doc value.Doc, depth int64) error {
	identity := doc.Get("_id")
	if identity.IsMissing() {
		return errcode.New(40271, "the documents of a $graphLookup must have an _id, which tells them apart")
	}
	if !w.insert(w.visited, identity, nil) {
		return nil
	}
	doc = bytes.Clone(doc)
	w.follow(doc.Value(), w.stage.ConnectFrom)
	if w.stage.Depth != nil {
		doc = stage.WithNested(doc, w.stage.Depth, value.Int64(depth))
	}
	w.found = append(w.found, doc)
	if w.size += len(doc); w.size > w.resultLimit() {
		return errcode.New(40099, "$graphLookup reached its memory limit of %d bytes", w.resultLimit())
	}
	return w.gauge.Set(w.size + w.size/2)
}

// follow adds the new values at a path to the frontier.
func (w *search) follow(from value.Value, path []string) {
	for _, v := range appendValues(nil, from, path) {
		if w.insert(w.tried, v, w.env.Collator) {
			w.frontier = append(w.frontier, v)
		}
	}
}

// insert reports whether v is new to a set.
func (w *search) insert(set map[string]bool, v value.Value, c value.Collator) bool {
	w.key = value.AppendKey(w.key[:0], v, c)
	if set[string(w.key)] {
		return false
	}
	set[string(w.key)] = true
	w.size += len(w.key) + setOverhead
	return true
}

func (w *search) next() (value.Doc, error) {
	if len(w.found) == 0 {
		return nil, nil
	}
	doc := w.found[0]
	w.found = w.found[1:]
	return doc, nil
}
