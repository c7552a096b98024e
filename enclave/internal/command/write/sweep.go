package write

import (
	"bytes"

	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery/errcode"
)

// A change is what a statement does to a document that it has selected. It reports whether that differs afterwards.
type change func(database.Record) (modified bool, err error)

// A sweep is a statement that changes more documents than one slice takes.
//
// It goes on finding them in the state in which it began, so it meets none twice, and the search holds up
// no commit. Each slice reads its documents again, and leaves out those that have ceased to match.
type sweep struct {
	*selection
	change change
	// source is the transaction whose state the records come from.
	source  *store.Tx
	records recordSource
	first   *database.Collection // as source has it

	// found are the next documents. After them comes failure, or the end if records is nil.
	found   []database.Record
	failure error
	// done counts the slices that are committed. A run takes so many of found, and brings done to after.
	done, after outcome
	taken       int
	// searching is set while the next documents are being found, beside a slice's commit. It gets a panic, or nil.
	searching chan any
}

type recordSource interface {
	Next() (database.Record, bool, error)
}

// changeEach changes every document that matches, or only the first. If the slice fills up, it leaves a sweep.
func (s *selection) changeEach(in *slice, every bool, change change) (o outcome, err error) {
	if s.collection == nil {
		return o, nil
	}
	if !every {
		s.request.Limit = 1
	}
	records, err := s.collection.Records(&s.request)
	for more := true; more && err == nil; more = every {
		var record database.Record
		var found bool
		if record, found, err = records.Next(); !found {
			break
		}
		if o.matched > 0 && in.splits && in.Full(in.documents) {
			in.Tx.Keep()
			in.rest = &sweep{selection: s, change: change, source: in.Tx, records: records, first: s.collection, found: []database.Record{record}, after: o}
			break
		}
		if o.matched > 0 {
			in.documents++
		}
		err = o.count(change(record))
	}
	return o, err
}

func (o *outcome) count(modified bool, err error) error {
	if o.matched++; modified {
		o.modified++
	}
	return err
}

// advance follows a slice's commit, and finds the documents of the next.
func (w *sweep) advance() {
	w.awaitSearch()
	w.search()
	w.done, w.found, w.taken = w.after, w.found[w.taken:], 0
}

func (w *sweep) startSearch() {
	done := make(chan any, 1)
	w.searching = done
	go func() {
		defer func() { done <- recover() }()
		w.search()
	}()
}

func (w *sweep) awaitSearch() {
	if done := w.searching; done != nil {
		w.searching = nil
		if bug := <-done; bug != nil {
			panic(bug) // in the request's goroutine, where it ends only the request
		}
	}
}

// search finds a slice's worth of documents beyond those that are taken.
func (w *sweep) search() {
	size := 0
	for _, record := range w.found[w.taken:] {
		size += len(record.Doc)
	}
	for w.records != nil && len(w.found)-w.taken < call.SliceDocuments && size < call.SliceBytes {
		record, found, err := w.records.Next()
		if found {
			w.found, size = append(w.found, record), size+len(record.Doc)
		} else {
			w.records, w.failure = nil, err
		}
	}
}

// resume changes the next documents in a slice.
func (w *sweep) resume(in *slice) (_ outcome, err error) {
	w.Writer, w.after = in.Writer, w.done
	if w.collection, err = w.Writable(w.namespace, false); err != nil {
		return w.after, err
	}
	if w.collection == nil || w.collection.UUID != w.first.UUID {
		return w.after, errcode.New(errcode.QueryPlanKilled, "collection %v was dropped or renamed", w.namespace)
	}
	err = w.Changes.Begin(w.cause)
	for w.taken = 0; err == nil && w.taken < len(w.found) && (w.taken == 0 || !in.Full(w.taken)); w.taken++ {
		err = w.changeIfMatching(w.found[w.taken])
	}
	if err == nil && (w.taken < len(w.found) || w.records != nil) {
		in.rest = w
		in.Tx.OnHandOver(w.startSearch)
	} else if err == nil {
		err = w.failure
	}
	return w.after, err
}

func (w *sweep) changeIfMatching(found database.Record) error {
	record, err := w.collection.Reread(&w.first.Reader, found)
	if record.Doc == nil || err != nil {
		return err
	}
	// A filter that has passed this very document is not asked again: it may be a matter of chance.
	if !bytes.Equal(record.Doc, found.Doc) {
		if matches, err := w.request.Filter.Matches(record.Doc, w.request.Env); !matches || err != nil {
			return err
		}
	}
	return w.after.count(w.change(record))
}

func (w *sweep) close() {
	if w != nil {
		defer w.source.Close()
		w.awaitSearch()
	}
}
