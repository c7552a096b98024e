package read

import (
	"errors"

	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/command/cursor"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// RunQuery takes nothing from the user but the parameters and a batch size. The owner's pipeline
// expands inside the one source node of the user's plan, so a proof does not show it.
func (h Handlers) RunQuery(c *call.Call) error {
	query, rights, err := c.User.Query(c.Target().Str(), c.Arg("parameters").Doc())
	if err != nil {
		return err
	}
	first := cursor.FirstBatch{Namespace: c.DB + ".$cmd.runQuery", Size: c.Body.At("cursor.batchSize"), DefaultSize: cursor.FirstBatchSize}
	c.Body, c.Plan, c.User, c.DB = query, mongoquery.Compile(query), rights, query.Get("$db").Str()
	r, err := openResults(c, func(k *Catalog) (mongoquery.Stream, error) {
		if err := k.CheckCollation(c.Namespace(), mongoquery.Sources(c.Plan)); err != nil {
			return nil, err
		}
		return openQuery(c, k, AggregateQuery)
	})
	if err != nil {
		return withoutText(err)
	}
	return h.Cursors.Open(c, namedResults{r}, first)
}

type namedResults struct{ *queryResults }

// Next implements [cursor.Results].
func (r namedResults) Next(c *call.Call, size int64, fields *value.Builder) (value.Array, bool, error) {
	batch, last, err := r.queryResults.Next(c, size, fields)
	return batch, last, withoutText(err)
}

// withoutText keeps only the code of a named query's error. The text could quote documents that its
// user may not read.
func withoutText(err error) error {
	if !call.IsRefusal(err) || errors.Is(err, database.ErrAuthorRights) {
		return err
	}
	return errcode.New(errcode.Of(err), "the named query failed with %s; its owner can run it to see why", errcode.Of(err).Name())
}
