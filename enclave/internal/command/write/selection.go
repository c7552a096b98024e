package write

import (
	"bytes"

	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/command/history"
	"example.com/qshield/enclave/internal/command/read"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// A selection is the documents that one statement of a write is about.
type selection struct {
	*call.Writer
	namespace  database.Namespace
	collection *database.Collection // nil if it does not exist
	scope      *mongoquery.Scope
	request    mongoquery.Request
	// query is the filter as it was sent, and cause what the statement's change events say of it.
	query value.Doc
	cause history.Cause
}

// newSelection parses a statement's filter under its collation, hint and constants.
func newSelection(c *call.Call, w *call.Writer, ns database.Namespace, statement, filter value.Doc) (*selection, error) {
	s := &selection{Writer: w, namespace: ns, query: filter, request: mongoquery.Request{Hint: statement.Get("hint")}}
	var info *database.Info
	var err error
	if s.collection, err = w.Writable(ns, false); err != nil {
		return nil, err
	} else if s.collection != nil {
		info = &s.collection.Info
	}
	if s.request.Collation, err = read.ChooseCollation(statement.Get("collation").Doc(), info); err != nil {
		return nil, err
	}
	evaluation := c.NewContext(w.Head)
	evaluation.Collator, evaluation.Memory = s.request.Collation.Collator(), c.StatementMemory()
	if s.scope, err = mongoquery.NewScope(&evaluation, c.Arg("let").Doc()); err != nil {
		return nil, err
	}
	for name, constant := range statement.Get("c").Doc().All() {
		s.scope.Bind(name, constant)
	}
	s.request.Env = mongoquery.NewEnv(&evaluation)
	if s.request.Filter, err = mongoquery.ParseQueryFilter(filter, s.scope); err == nil && s.collection == nil {
		err = mongoquery.CheckAbsent(s.request.Filter)
	}
	return s, err
}

// first returns the first match in an order, which may be empty. Its Doc is nil if there is none.
func (s *selection) first(sort value.Doc) (best database.Record, err error) {
	if sort.Has("$natural") {
		s.request.Hint, sort = sort.Value(), nil
	}
	if sort.IsEmpty() {
		_, err = s.changeEach(nil, false, func(record database.Record) (bool, error) {
			best = record
			return false, nil
		})
		return best, err
	}
	order, err := mongoquery.ParseSortOrder(sort, s.scope)
	if err == nil {
		err = mongoquery.AskForMeta(&s.request, order, nil)
	}
	if err != nil || s.collection == nil {
		return best, err
	}
	// Nothing is written until the search is over, so the limit of one does not stop it early.
	s.request.Sort, s.request.Limit = order.Pattern(), 1
	records, err := s.collection.Records(&s.request)
	if err != nil {
		return best, err
	}
	var key, bestKey []byte
	for {
		record, found, err := records.Next()
		if !found {
			return best, err
		}
		if records.Sorted {
			return record, nil
		}
		if key, err = order.AppendKey(key[:0], mongoquery.WithMeta(record.Doc, record.Meta)); err != nil {
			return best, err
		}
		if best.Doc == nil || bytes.Compare(key, bestKey) < 0 {
			best, key, bestKey = record, bestKey, key
		}
	}
}

// selectionQuery is the search of a write statement as a query, for explain.
func selectionQuery(c *call.Call, k *read.Catalog, statement, filter value.Doc, every bool) (*mongoquery.Pipeline, error) {
	ns, err := c.PlainNamespace()
	if err != nil {
		return nil, err
	}
	if !c.User.Access(ns.DB, ns.Collection).Write {
		return nil, errcode.New(errcode.Unauthorized, "not authorized to write to %v", ns)
	}
	if _, err := k.Collection(ns); err != nil {
		return nil, err
	}
	options, err := read.QueryOptions(c, k, ns, statement)
	if err != nil {
		return nil, err
	}
	query := mongoquery.FindQuery{Filter: filter, Sort: statement.Get("sort").Doc()}
	if !every {
		query.Limit = 1
	}
	return mongoquery.ParseFindQuery(query, options)
}
