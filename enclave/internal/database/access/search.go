package access

import (
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/value"
)

// searched is a collection as an index method's search reads it: a [mongoquery.IndexReader].
type searched struct{ *Reader }

func (s searched) Keys(ix *mongoquery.Index, keys mongoquery.KeyRange, visit func(key []byte, id uint64) (bool, error)) error {
	return s.table.IndexOf(ix).Each(keys, visit)
}

func (s searched) Document(id uint64) (value.Doc, error) {
	stored, err := s.table.Indexed(id)
	if err != nil {
		return nil, err
	}
	return s.show(stored)
}

func (s searched) Interrupted() error { return s.table.Interrupted() }

// stepSearch starts the path's search, or queues its next hit.
func (l *lookup) stepSearch() (err error) {
	if search := l.search; search != nil {
		l.search = nil
		l.hits, err = search.Open(searched{l.reader})
		return err
	}
	hit, err := l.hits()
	if hit.ID == 0 || err != nil {
		l.hits = nil
		return err
	}
	if l.reader.table.Tx != nil {
		hit.Doc = nil // a write queues every hit before it uses one, and the documents may not fit
	}
	l.enqueue(candidate{Record: Record(hit), shown: hit.Doc != nil})
	return nil
}
