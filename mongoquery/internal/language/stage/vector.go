package stage

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/argument"
	"example.com/qshield/mongoquery/internal/language/embedding"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/value"
)

// maxCandidates is MongoDB's limit on numCandidates.
const maxCandidates = 10_000

var vectorSearchFields = argument.Spec{
	argument.Required("index", argument.String),
	argument.Required("path", argument.String),
	argument.Required("queryVector", func(argument.Path, value.Value) error { return nil }),
	argument.Required("limit", argument.Number),
	argument.Optional("numCandidates", argument.Number),
	argument.Optional("exact", argument.Bool),
	argument.Optional("filter", argument.Doc),
}

// vectorFilterOperators are those that MongoDB allows in the filter of a $vectorSearch.
var vectorFilterOperators = []string{"$and", "$or", "$nor", "$not", "$eq", "$ne", "$gt", "$gte", "$lt", "$lte", "$in", "$nin", "$exists"}

// parseVectorSearch reads both the exact and the approximate form, which get the same exact answer.
func parseVectorSearch(p parser, spec value.Value) ([]Stage, error) {
	doc, err := p.object(spec, errcode.FailedToParse)
	if err != nil {
		return nil, err
	}
	filter := doc.Get("filter").Doc()
	if err := cmp.Or(vectorSearchFields.Check(p.name, doc), checkCandidates(doc), checkVectorFilter(filter)); err != nil {
		return nil, err
	}
	vector, ok := embedding.Read(doc.Get("queryVector"), embedding.MaxDimensions, nil)
	if !ok || len(vector) == 0 {
		return nil, errcode.New(errcode.BadValue,
			"queryVector must be an array or a BSON binary vector of 1 to %d numbers in the range of a 32-bit float", embedding.MaxDimensions)
	}
	limit, _ := doc.Get("limit").Whole()
	search := &match.VectorSearch{Index: doc.Get("index").Str(), Path: doc.Get("path").Str(), Vector: vector, Limit: int(limit)}
	search.Among, err = match.Parse(filter, p.scope, match.AllowNone)
	return one(&Match{match.NewSearch(search, single(p.name, spec).Doc())}, err)
}

func checkCandidates(spec value.Doc) error {
	limit, _ := spec.Get("limit").Whole()
	candidates, _ := spec.Get("numCandidates").Whole()
	switch exact := spec.Get("exact").Truthy(); {
	case limit < 1 || limit > math.MaxInt32:
		return errcode.New(7912700, "the limit of $vectorSearch must be a positive 32-bit integer")
	case exact != spec.Get("numCandidates").IsNullish():
		return errcode.New(errcode.UnknownError, "$vectorSearch needs either numCandidates or exact: true, and not both")
	case !exact && (candidates < limit || candidates > maxCandidates):
		return errcode.New(errcode.UnknownError, "numCandidates must be a whole number from the limit up to %d", maxCandidates)
	}
	return nil
}

func checkVectorFilter(filter value.Doc) error {
	for name, v := range filter.All() {
		if strings.HasPrefix(name, "$") && !slices.Contains(vectorFilterOperators, name) || v.Type() == value.TypeRegex {
			return errcode.New(7828300, "the filter of $vectorSearch does not support %v", value.NewDoc(value.F(name, v)))
		}
		if err := checkVectorFilter(v.Doc()); err != nil {
			return err
		}
	}
	return nil
}
