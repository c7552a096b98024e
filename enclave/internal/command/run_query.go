package command

import (
	"errors"

	"example.com/qshield/enclave/internal/command/argument"
	"example.com/qshield/enclave/internal/command/cursor"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

var runQueryCommand = command{
	help:   "runs a query that the policy names, with typed parameters",
	fields: argument.Spec{argument.Optional("parameters", argument.Doc), cursorOption},
	traits: transactional, levels: argument.AnyLevel,
	run: (*call).runQuery,
}

// runQuery takes nothing from the user but the parameters and a batch size.
func (c *call) runQuery() error {
	_, name := c.body.First()
	if err := argument.String(argument.Path{Name: c.name}, name); err != nil {
		return err
	}
	query, rights, err := c.user.Query(name.Str(), c.arg("parameters").Doc())
	if err != nil {
		return err
	}
	size := c.body.At("cursor.batchSize")
	c.body, c.user, c.DB = query, rights, query.Get("$db").Str()
	r, err := c.openResults(func(k *catalog) (mongoquery.Stream, error) {
		sources := mongoquery.Compile(query).Sources()
		if err := k.CheckCollation(database.Namespace{DB: c.DB, Collection: query.Get("aggregate").Str()}, sources); err != nil {
			return nil, err
		}
		return c.openQuery(k, (*call).aggregateQuery)
	})
	if err != nil {
		return discreet(err)
	}
	return c.replyWithCursor(namedResults{r}, firstBatch{
		namespace: c.request.Command.Get("$db").Str() + ".$cmd.runQuery", size: size, otherwise: cursor.FirstBatchSize,
	})
}

type namedResults struct{ *queryResults }

func (r namedResults) next(c *call, size int64, fields *value.Builder) (value.Array, bool, error) {
	batch, last, err := r.queryResults.next(c, size, fields)
	return batch, last, discreet(err)
}

// discreet leaves only the code of a named query's error, whose text could quote documents that its
// user may not read.
func discreet(err error) error {
	if !isRefusal(err) || errors.Is(err, database.ErrAuthorRights) {
		return err
	}
	return errcode.New(errcode.Of(err), "the named query failed with %s; its owner can run it to see why", errcode.Of(err).Name())
}
