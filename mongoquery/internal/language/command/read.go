package command

import (
	"cmp"
	"math"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/argument"
	"example.com/qshield/mongoquery/value"
)

var findCommand = Command{
	Name:  "find",
	Help:  "reads the documents that match a filter",
	first: collectionName,
	Fields: argument.Spec{
		argument.Optional("filter", argument.Doc).Strict(),
		argument.Optional("limit", argument.Count),
		argument.Optional("singleBatch", argument.Bool).Strict(),
		argument.Optional("projection", argument.Doc).Strict(),
		argument.Optional("sort", argument.Doc).Strict(),
		argument.Optional("skip", argument.Count),
		argument.Optional("batchSize", argument.Count),
		hintOption,
		collationOption.Strict(),
		letOption,
		uuidOption,
		encryptionOption,
		argument.Optional("min", argument.Doc).Strict(),
		argument.Optional("max", argument.Doc).Strict(),
		argument.Optional("returnKey", argument.Bool).Strict(),
		argument.Optional("showRecordId", argument.Bool).Strict(),
		argument.Optional("allowDiskUse", argument.Bool).Strict(),
		argument.Optional("noCursorTimeout", argument.Bool).Strict(),
		argument.Optional("tailable", argument.Bool).Strict(),
		argument.Optional("awaitData", argument.Bool).Strict(),
		// There are no shards to miss and no oplog to replay, and the cache needs no advice, so these change nothing.
		argument.Optional("readOnce", argument.Bool).Strict(),
		argument.Optional("allowPartialResults", argument.Bool).Strict(),
		argument.Optional("oplogReplay", argument.Bool).Strict(),
	},
	Traits: Transactional | Stable, levels: argument.AnyLevel,
	Plan: FindPlan,
}

var aggregateCommand = Command{
	Name:  "aggregate",
	Help:  "runs a pipeline, or opens a change stream",
	first: collectionOrOne,
	Fields: argument.Spec{
		argument.Required("pipeline", stageList).Strict(),
		cursorOption.Strict(),
		argument.Optional("allowDiskUse", argument.Bool).Strict(),
		argument.Optional("explain", argument.Bool).Strict(),
		hintOption, collationOption, letOption, uuidOption, bypassOption, encryptionOption,
	},
	Traits: Transactional | Stable | TakesWriteConcern, levels: argument.AnyLevel,
	Plan: AggregatePlan,
}

func stageList(at argument.Path, v value.Value) error {
	if v.Type() != value.TypeArray {
		return argument.WrongType(at, v, "an array of stages")
	}
	for _, stage := range v.Array().All() {
		if err := argument.Doc(at, stage); err != nil {
			return err
		}
	}
	return nil
}

func collectionOrOne(at argument.Path, v value.Value) error {
	switch {
	case v.Type() == value.TypeString:
		return collectionName(at, v)
	case !v.IsNumber():
		return argument.WrongType(at, v, "a collection's name or 1")
	case v.Float() != 1:
		return errcode.New(errcode.FailedToParse, "the 'aggregate' field must be a collection's name or 1")
	}
	return nil
}

var countCommand = Command{
	Name:  "count",
	Help:  "counts the documents that match a filter",
	first: collectionName,
	Fields: argument.Spec{
		argument.Optional("query", argument.Doc),
		argument.Optional("limit", countLimit).Strict(),
		argument.Optional("skip", argument.Count),
		hintOption, collationOption, encryptionOption,
		argument.Optional("fields", argument.Any), // old shells send it, and it means nothing
	},
	Traits: Stable, levels: argument.AnyLevel &^ argument.Snapshot,
	Plan: CountPlan,
}

// countLimit accepts a whole number. Its sign does not matter.
func countLimit(at argument.Path, v value.Value) error {
	switch n, whole := v.Whole(); {
	case !v.IsNumber() || n == math.MinInt64:
		return errcode.New(errcode.BadValue, "%s is not a valid number", at)
	case !whole:
		return errcode.New(errcode.FailedToParse, "%s must be a whole number that fits in 64 bits", at)
	}
	return nil
}

var distinctCommand = Command{
	Name:  "distinct",
	Help:  "lists the different values of a field",
	first: collectionName,
	Fields: argument.Spec{
		argument.Required("key", argument.String),
		argument.Optional("query", argument.Doc),
		hintOption, collationOption,
	},
	Traits: Transactional, levels: argument.AnyLevel,
	Plan: DistinctPlan,
}

var runQueryCommand = Command{
	Name:   "runQuery",
	Help:   "runs a query that the policy names, with typed parameters",
	first:  argument.String,
	Fields: argument.Spec{argument.Optional("parameters", argument.Doc), cursorOption},
	Traits: Transactional, levels: argument.AnyLevel,
}

var explainCommand = Command{
	Name:  "explain",
	Help:  "shows a command's operator DAG and its access paths",
	first: required(argument.Doc),
	Fields: argument.Spec{
		argument.Optional("verbosity", argument.OneOf("queryPlanner", "executionStats", "allPlansExecution")),
	},
	Traits: Stable,
	Plan:   ExplainPlan,
}

// repeatedLevel is what drivers add to every command of a snapshot session. A cursor keeps to its state anyway.
const repeatedLevel = argument.Snapshot

var getMoreCommand = Command{
	Name:  "getMore",
	Help:  "reads a cursor's next batch",
	first: required(argument.Long),
	Fields: argument.Spec{
		argument.Required("collection", namedCollection),
		argument.Optional("batchSize", argument.Count),
	},
	Traits: Transactional | Stable | AdvancesCursor, levels: repeatedLevel,
	Plan: GetMorePlan,
}

func namedCollection(at argument.Path, v value.Value) error {
	return cmp.Or(argument.String(at, v), collectionName(at, v))
}

var killCursorsCommand = Command{
	Name:   "killCursors",
	Help:   "closes cursors",
	first:  collectionName,
	Fields: argument.Spec{argument.Required("cursors", argument.ArrayOf(argument.Long)).Strict()},
	Traits: Transactional | Stable, levels: repeatedLevel,
}
