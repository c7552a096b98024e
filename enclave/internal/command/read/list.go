package read

import (
	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/command/cursor"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/value"
)

// ReplyWithList opens a cursor on what a command lists. By default the first batch has it all.
func (h Handlers) ReplyWithList(c *call.Call, namespace string, find func(*Catalog) ([]value.Doc, error)) error {
	var docs list
	r, err := openResults(c, func(k *Catalog) (_ mongoquery.Stream, err error) {
		docs, err = find(k)
		return &docs, err
	})
	if err != nil {
		return err
	}
	r.Limit = int64(len(docs))
	return h.Cursors.Open(c, r, cursor.FirstBatch{
		Namespace: namespace, Size: c.Body.At("cursor.batchSize"), DefaultSize: cursor.Unbounded, Single: len(docs) == 0,
	})
}

// A list is a stream of documents that are all known already.
type list []value.Doc

// Next returns nil at the end.
func (l *list) Next() (doc value.Doc, err error) {
	if len(*l) > 0 {
		doc, *l = (*l)[0], (*l)[1:]
	}
	return doc, nil
}

// Close drops what is left.
func (l *list) Close() { *l = nil }

// FilterList returns the documents of a listing that pass the command's filter.
func FilterList(c *call.Call, k *Catalog, docs []value.Doc) (passed []value.Doc, err error) {
	scope, err := mongoquery.NewScope(&k.context, nil)
	if err != nil {
		return nil, err
	}
	filter, err := mongoquery.ParseFilter(c.Arg("filter").Doc(), scope)
	if err != nil {
		return nil, err
	}
	env := mongoquery.NewEnv(&k.context)
	for _, doc := range docs {
		if ok, err := filter.Matches(doc, env); err != nil {
			return nil, err
		} else if ok {
			passed = append(passed, doc)
		}
	}
	return passed, nil
}
