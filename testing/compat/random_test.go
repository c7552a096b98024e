package compat

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
)

const (
	randomSeeds = 8
	randomSteps = 400
)

// grammar makes commands: a word in angle brackets becomes one of its forms. Values are few, so that
// filters match, and of mixed types, so that they meet MongoDB's rules for order and arrays.
var grammar = map[string][]string{
	"scalar": {`0`, `1`, `2`, `2.0`, `2.5`, `{"$numberLong": "3"}`, `-1`, `"a"`, `"ab"`, `"B"`, `null`, `true`, `{"$date": "2020-01-01T00:00:00Z"}`},
	"value":  {`<scalar>`, `<scalar>`, `<scalar>`, `[]`, `[<scalar>, <scalar>]`, `{"x": <scalar>}`, `[{"x": <scalar>}, {"x": <scalar>}]`},
	"id":     {`<digit>`, `1<digit>`, `2<digit>`, `3<digit>`},
	"digit":  {`0`, `1`, `2`, `3`, `4`, `5`, `6`, `7`, `8`, `9`},
	"doc":    {`{"_id": <id>, "a": <value>, "b": <scalar>, "n": <digit>}`, `{"_id": <id>, "n": <digit>, "a": <value>}`, `{"_id": <id>, "b": <scalar>}`},
	"path":   {`"a"`, `"a"`, `"b"`, `"n"`, `"a.x"`},
	"order":  {`"$lt"`, `"$lte"`, `"$gt"`, `"$gte"`},
	"sign":   {`1`, `-1`},
	"test": {
		`<value>`, `{<order>: <scalar>}`, `{"$gte": <scalar>, "$lt": <scalar>}`, `{"$ne": <scalar>}`, `{"$in": [<value>, <scalar>]}`,
		`{"$nin": [<scalar>, <scalar>]}`, `{"$exists": true}`, `{"$exists": false}`, `{"$type": "number"}`, `{"$regex": "^a"}`,
		`{"$elemMatch": {<order>: <scalar>}}`, `{"$not": {<order>: <scalar>}}`, `{"$size": 2}`,
	},
	"filter": {`{}`, `{<path>: <test>}`, `{<path>: <test>}`, `{"b": <test>, "n": {<order>: <digit>}}`, `{"$or": [{<path>: <test>}, {<path>: <test>}]}`, `{"_id": {<order>: <id>}}`},
	"update": {
		`{"$set": {"a": <value>}}`, `{"$set": {"b": <scalar>}}`, `{"$inc": {"n": <sign>}}`, `{"$unset": {"a": 1}}`, `{"$max": {"b": <scalar>}}`,
		`[{"$set": {"b": "$n"}}]`,
	},
	// These can fail, so they go to one document: a failed update of many stops at an undefined point.
	"risky": {`{"$push": {"a": <scalar>}}`, `{"$pull": {"a": <scalar>}}`, `{"$addToSet": {"a": <scalar>}}`, `{"$set": {"a.x": <scalar>}}`, `{"$mul": {"b": 2}}`, `{"a": <value>}`},
	"command": {
		`{"insert": "c", "documents": [<doc>, <doc>, <doc>], "ordered": false}`,
		`{"insert": "c", "documents": [<doc>, <doc>]}`,
		`{"update": "c", "updates": [{"q": <filter>, "u": <update>, "multi": true}]}`,
		`{"update": "c", "updates": [{"q": {"_id": <id>}, "u": <risky>, "upsert": true}]}`,
		`{"findAndModify": "c", "query": <filter>, "sort": {"_id": <sign>}, "update": <risky>, "new": true}`,
		`{"delete": "c", "deletes": [{"q": {"$and": [<filter>, {"n": <digit>}]}, "limit": 0}]}`,
		`{"find": "c", "filter": <filter>, "sort": {"_id": <sign>}, "batchSize": 5}`,
		`{"find": "c", "filter": <filter>, "sort": {"b": <sign>, "_id": 1}, "skip": 1, "limit": 6, "projection": {<path>: 1}}`,
		`{"count": "c", "query": <filter>}`,
		`{"aggregate": "c", "pipeline": [{"$match": <filter>}, {"$group": {"_id": {"$type": "$a"}, "sum": {"$sum": "$n"}, "last": {"$max": "$_id"}}}, {"$sort": {"_id": 1}}], "cursor": {}}`,
		`{"aggregate": "c", "pipeline": [{"$match": <filter>}, {"$unwind": {"path": "$a", "includeArrayIndex": "i"}}, {"$sort": {"_id": 1, "i": 1}}], "cursor": {}}`,
		`{"aggregate": "c", "pipeline": [{"$lookup": {"from": "c", "localField": <path>, "foreignField": <path>, "as": "j"}}, {"$project": {"j": {"$sum": "$j._id"}}}, {"$sort": {"_id": 1}}], "cursor": {}}`,
	},
}

func expand(random *rand.Rand, form string) string {
	before, rest, found := strings.Cut(form, "<")
	if !found {
		return form
	}
	word, after, _ := strings.Cut(rest, ">")
	forms := grammar[word]
	return before + expand(random, forms[random.IntN(len(forms))]) + expand(random, after)
}

// runRandom compares a seeded mix of writes and queries. Odd seeds run with indexes.
func (p pair) runRandom(t *testing.T, seed uint64) {
	if seed%2 == 1 {
		for i, index := range []string{`{"a": 1}`, `{"b": -1, "n": 1}`, `{"a.x": 1}, "sparse": true`, `{"n": "hashed"}`, `{"b": 1}, "partialFilterExpression": {"n": {"$gt": 4}}`} {
			p.compare(t, fmt.Sprintf(`{"createIndexes": "c", "indexes": [{"name": "i%d", "key": %s}]}`, i, index), false)
		}
	}
	random, fruitful := rand.New(rand.NewPCG(seed, 0)), 0
	for range randomSteps {
		want, equal := p.compare(t, expand(random, "<command>"), false)
		if !equal {
			return // The databases may differ from here on.
		}
		if !want.failed && !want.empty {
			fruitful++
		}
	}
	if fruitful < randomSteps/3 {
		t.Errorf("only %d of %d commands found or changed anything", fruitful, randomSteps)
	}
}
