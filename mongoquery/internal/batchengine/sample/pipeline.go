package sample

import (
	"math/rand/v2"
	"strings"
)

// grammar lists, for each symbol, the texts that it may become. A symbol stands between < and >.
// Its first text has no cycle, and ends the expansion when that gets deep.
var grammar = map[string][]string{
	"name":     {"a", "b", "c", "d"},
	"path":     {"<name>", "<name>", "<name>", "<name>", "_id", "<name>.<name>", "<name>.a", "d.a.b", "z"},
	"filtered": {"<path>", "<path>", "<path>", "<path>", "<name>.0", "<name>.1.a"},
	"number":   {"1", "0", "2", "-1", "30", "0.5", "2.0", `{"$numberLong":"3"}`},
	"constant": {
		"<number>", "<number>", "<number>", "<number>", `"a"`, `"a100"`, "null", "true", "[]", `{"$date":{"$numberLong":"3456000000"}}`,
	},
	"order":   {"$eq", "$ne", "$lt", "$lte", "$gt", "$gte"},
	"sign":    {"1", "-1"},
	"boolean": {"true", "false"},
	"test": {
		`{"<order>":<constant>}`, `{"<order>":<number>}`, `{"$gte":<number>,"$lt":30}`, `{"$exists":<boolean>}`,
		`{"$in":[<constant>,<constant>,<number>]}`, `{"$nin":[<constant>,<constant>]}`, `{"$regex":"^a"}`, `{"$type":"number"}`,
		`{"$size":1}`, `{"$not":{"$gt":<number>}}`, `{"$elemMatch":{"a":{"$exists":true}}}`, `{"$ne":[]}`,
	},
	"filter": {
		`{"<filtered>":<test>}`, `{"<filtered>":<test>}`, `{"$or":[<filter>,<filter>]}`, `{"$and":[<filter>,<filter>]}`,
		`{"$nor":[<filter>]}`, `{"$expr":<condition>}`,
	},
	"condition": {
		`{"<order>":["$<path>",<constant>]}`, `{"<order>":[<value>,<value>]}`, `{"$and":[<condition>,<value>]}`,
		`{"$or":[<condition>,<condition>]}`, `{"$not":[<value>]}`, `{"$in":[<value>,[<constant>,<constant>]]}`,
	},
	"operation": {"$add", "$subtract", "$multiply"},
	"numeric":   {"<number>", `{"$cond":[{"$isNumber":"$a"},"$a",null]}`, `{"$cond":[{"$isNumber":"$b"},"$b",2]}`, `"$_id"`, `"$<name>"`},
	"value": {
		`"$<path>"`, `"$<path>"`, `"$<path>"`, `"$<path>"`, "<constant>", "<condition>", `{"<operation>":[<numeric>,<numeric>]}`,
		`{"<operation>":[{"<operation>":[<numeric>,<numeric>]},<numeric>]}`, `{"$add":[<numeric>,<numeric>,<numeric>]}`,
		`{"$divide":[<numeric>,<numeric>]}`, `{"$cond":[<condition>,<value>,<value>]}`, `{"$ifNull":[<value>,<value>]}`,
		`{"$switch":{"branches":[{"case":<condition>,"then":<value>},{"case":<value>,"then":1}],"default":<value>}}`,
		`{"$type":<value>}`, `{"$convert":{"input":"$<path>","to":"string","onError":null}}`, `{"a":<value>,"b":<value>}`,
		`{"$cond":[{"$isArray":"$a"},{"$size":"$a"},-1]}`, `{"$let":{"vars":{"x":<value>},"in":["$$x","$<path>"]}}`,
		`"$$ROOT"`, `{"$getField":"<name>"}`,
	},
	"key": {`"$<path>"`, "<value>", "null", `{"a":<value>}`, `{"a":"$<path>","b":<value>}`, `{"a":"$a","b":"$b","c":"$c"}`},
	"accumulator": {
		`{"$sum":1}`, `{"$sum":"$<path>"}`, `{"$avg":"$<path>"}`, `{"$min":<value>}`, `{"$max":<value>}`, `{"$first":<value>}`,
		`{"$last":<value>}`, `{"$first":"$$ROOT"}`, `{"$push":<value>}`, `{"$addToSet":"$<path>"}`, `{"$count":{}}`,
		`{"$lastN":{"n":2,"input":"$<path>"}}`,
	},
	"step": {
		`{"$match":<filter>}`, `{"$match":<filter>}`, `{"$addFields":{"<name>":<value>}}`, `{"$set":{"c":<value>,"a.b":<value>}}`,
		`{"$project":{"b":1,"a":1,"c":<value>}}`, `{"$project":{"_id":0,"a.a":1,"b.a":1,"d":1}}`, `{"$unset":"<path>"}`,
		`{"$unwind":"$<path>"}`, `{"$unwind":{"path":"$<path>","preserveNullAndEmptyArrays":<boolean>,"includeArrayIndex":"d"}}`,
		`{"$replaceWith":{"a":<value>,"b":"$<path>"}}`,
	},
	"count": {"1", "2", "3", "7", "500"},
	"window": {
		`{"$denseRank":{}}`, `{"$documentNumber":{}}`, `{"$shift":{"output":<value>,"by":<sign>}}`, `{"$locf":"$<path>"}`,
		`{"$push":"$<path>","window":{"documents":[-1,<count>]}}`, `{"$max":<value>,"window":{"documents":["unbounded","current"]}}`,
		`{"$count":{},"window":{"range":[-3,<count>]}}`, `{"$first":"$<path>","window":{"documents":[1,2]}}`,
	},
	"whole": {
		`{"$group":{"_id":<key>,"a":<accumulator>,"b":<accumulator>}}`, `{"$group":{"_id":<key>,"c":<accumulator>}}`,
		`{"$sort":{"<path>":<sign>}}`, `{"$sort":{"a":<sign>,"b.a":<sign>,"c":1}},{"$limit":3}`, `{"$sort":{"<path>":<sign>}},{"$limit":9}`,
		`{"$setWindowFields":{"partitionBy":"$<path>","sortBy":{"_id":<sign>},"output":{"c":{"$sum":"$<path>"},"d":{"$rank":{}}}}}`,
		`{"$setWindowFields":{"partitionBy":"$<name>","sortBy":{"_id":1},"output":{"<name>":<window>,"e":<window>}}}`,
		`{"$setWindowFields":{"sortBy":{"<path>":<sign>},"output":{"<path>":<window>}}}`,
		`{"$bucketAuto":{"groupBy":{"$ifNull":[<value>,"$z"]},"buckets":<count>,"output":{"a":<accumulator>,"b":<accumulator>}}}`,
		`{"$bucketAuto":{"groupBy":"$<path>","buckets":<count>}}`,
		`{"$limit":50}`, `{"$skip":2}`, `{"$count":"a"}`, `{"$sortByCount":"$<path>"}`,
	},
	"inner": {`<step>`, `<step>,{"$limit":2}`, `<whole>`, `<step>,<whole>`, `{"$match":{"$expr":{"<order>":["$<path>","$$w"]}}}`},
	"on": {
		`"localField":"<filtered>","foreignField":"<filtered>"`, `"localField":"<name>","foreignField":"_id"`,
		`"localField":"a","foreignField":"a","let":{"w":<value>},"pipeline":[<inner>]`,
		`"let":{"v":"$<path>","w":"$b"},"pipeline":[{"$match":{"$expr":{"$eq":["$<path>","$$v"]}}},<inner>]`,
		`"let":{"v":"$a","w":"$b"},"pipeline":[<step>,{"$match":{"$expr":{"$and":[{"$eq":["$$v","$a"]},{"$eq":["$b","$$w"]}]}}}]`,
		`"let":{"w":"$_id"},"pipeline":[{"$limit":4},<inner>]`,
	},
	"elements": {
		`"$c"`, `"$c.<name>"`, `{"$filter":{"input":<elements>,"cond":{"<order>":["$$this.<name>",<value>]}}}`, `{"$slice":[<elements>,2]}`,
		`{"$map":{"input":<elements>,"in":<element>}}`,
	},
	"element": {`"$$this"`, `"$$this.<name>"`, `{"$type":"$$this.a"}`},
	"summary": {`{"$size":<elements>}`, `{"$first":<elements>}`, `{"$ne":[<elements>,[]]}`, `<elements>`},
	"join": {
		`{"$lookup":{"from":"FOREIGN",<on>,"as":"c"}},{"$set":{"<name>":<summary>}},{"$project":{"a":"$<path>","b":"$<name>.<name>"}}`,
		`{"$lookup":{"from":"FOREIGN",<on>,"as":"c"}},{"$limit":1001},{"$unwind":"$c"},{"$replaceWith":"$c"}`,
		`{"$lookup":{"from":"FOREIGN",<on>,"as":"<name>"}}`,
		`{"$lookup":{"from":"FOREIGN",<on>,"as":"c"}},{"$unwind":"$c"}`,
		`{"$lookup":{"from":"FOREIGN",<on>,"as":"a"}},{"$unwind":"$a"},{"$match":{"a.<name>":<test>}}`,
		`{"$lookup":{"from":"FOREIGN",<on>,"as":"b"}},{"$unwind":{"path":"$b","preserveNullAndEmptyArrays":true}}`,
	},
	"stage": {"<step>", "<step>", "<whole>"},
	"pipeline": {
		"<stage>", "<stage>,<stage>", "<stage>,<stage>,<stage>,<stage>", "<join>,<stage>", "<stage>,<join>,<stage>,<stage>",
		`{"$match":{"_id":{"$lt":6}}},<join>,{"$limit":1001},<join>,<whole>`, `<step>,{"$facet":{"a":[<whole>],"b":[<step>,<whole>]}}`,
	},
}

// Pipeline returns, as Extended JSON, a random pipeline on the fields that [Docs] fills. It may
// join a foreign collection, and it may be refused or fail.
func Pipeline(r *rand.Rand, foreign string) string {
	return strings.ReplaceAll(expand(r, "[<pipeline>]", 0), "FOREIGN", foreign)
}

// Filter is [Pipeline] for a filter.
func Filter(r *rand.Rand) string { return expand(r, "<filter>", 0) }

func expand(r *rand.Rand, text string, depth int) string {
	before, rest, found := strings.Cut(text, "<")
	if !found {
		return text
	}
	symbol, after, _ := strings.Cut(rest, ">")
	choices := grammar[symbol]
	if depth > 6 && strings.Contains(choices[0], "<") {
		choices = choices[:1]
	}
	return before + expand(r, Pick(r, choices...), depth+1) + expand(r, after, depth)
}
