package budget

import (
	"fmt"
	"strings"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/testing/internal/workload"
)

// A costly is one kind of command whose memory grows with its input.
type costly struct {
	name string
	// commands hold about so many MiB if nothing stops them. They read the collections of [seed], and
	// write to the one named.
	commands func(mib int, own string) []value.Doc
	// spills says that the work needs little memory however large it is, so it is never refused.
	spills bool
}

// list joins n items, in which # stands for their number.
func list(n int, item string) string {
	items := make([]string, n)
	for i := range items {
		items[i] = strings.ReplaceAll(item, "#", fmt.Sprint(i))
	}
	return strings.Join(items, ", ")
}

func doc(format string, args ...any) value.Doc { return extjson.Doc(fmt.Sprintf(format, args...)) }

func aggregate(collection, stages string) value.Doc {
	return doc(`{"aggregate": %q, "pipeline": [%s], "cursor": {}}`, collection, stages)
}

// doubled is an expression for a string of 2^times bytes, from an initial one of one byte.
func doubled(times int, initial string) string {
	return fmt.Sprintf(`{"$reduce": {"input": {"$range": [0, %d]}, "initialValue": %s, "in": {"$concat": ["$$value", "$$value"]}}}`, times, initial)
}

// mebibyte is a string of that size, which is not known before a document is read.
var mebibyte = doubled(20, `"$letter"`)

const forget = `{"$project": {"_id": 1}}`

func one(command func(mib int) value.Doc) func(int, string) []value.Doc {
	return func(mib int, _ string) []value.Doc { return []value.Doc{command(mib)} }
}

func onOne(stages func(mib int) string) func(int, string) []value.Doc {
	return one(func(mib int) value.Doc { return aggregate("one", stages(mib)) })
}

func repeated(n int, command value.Doc) (commands []value.Doc) {
	for range n {
		commands = append(commands, command)
	}
	return commands
}

// seed returns the commands that make the collections which costly commands read.
func seed() []value.Doc {
	many := make([]value.Doc, 2000)
	for i := range many {
		many[i] = doc(`{"_id": %d, "a": 1, "letter": "a"}`, i)
	}
	return []value.Doc{
		workload.Insert("one", many[:1]), workload.Insert("many", many),
		aggregate("many", `{"$limit": 3}, {"$set": {"s": {"$concat": [{"$toString": "$_id"}, `+doubled(21, `"$letter"`)+`]}}}, {"$out": "large"}`),
	}
}

var costlyKinds = []costly{
	{name: "command variables", commands: one(func(mib int) value.Doc {
		variables := doc(`{%s}`, list(mib/4+1, `"v#": `+doubled(22, `"a"`)))
		return aggregate("one", `{"$project": {"n": {"$strLenBytes": "$$v0"}}}`).With("let", variables.Value())
	})},
	{name: "expression variables", commands: onOne(func(mib int) string {
		return fmt.Sprintf(`{"$project": {"n": {"$let": {"vars": {%s}, "in": "$_id"}}}}`, list(mib, `"v#": `+mebibyte))
	})},
	{name: "variables that have ended", spills: true, commands: onOne(func(mib int) string {
		return fmt.Sprintf(`{"$project": {%s}}`, list(mib, `"n#": {"$let": {"vars": {"v": `+mebibyte+`}, "in": "$_id"}}`))
	})},
	{name: "small parts of large values", spills: true, commands: onOne(func(mib int) string {
		return fmt.Sprintf(`{"$project": {"n": {"$max": [%s]}}}`, list(mib, `{"$substrBytes": [`+mebibyte+`, 0, 1]}`))
	})},
	{name: "join variables", commands: onOne(func(mib int) string {
		return fmt.Sprintf(`{"$lookup": {"from": "one", "as": "j", "let": {%s}, "pipeline": [{"$set": {"r": {"$rand": {}}}}]}}`, list(mib, `"v#": `+mebibyte))
	})},
	{name: "values between stages", commands: onOne(func(mib int) string {
		return list(min(mib, 499), `{"$set": {"a": [`+mebibyte+`, 1]}}, {"$unwind": "$a"}`) + `, {"$limit": 1}, ` + forget
	})},
	{name: "accumulators", commands: onOne(func(mib int) string {
		return fmt.Sprintf(`{"$set": {"s": %s}}, {"$group": {"_id": 1, %s}}, %s`, mebibyte, list(mib, `"a#": {"$push": "$s"}`), forget)
	})},
	{name: "accumulators on batches", commands: one(func(mib int) value.Doc {
		return aggregate("many", fmt.Sprintf(`{"$match": {"_id": {"$mod": [500, 0]}}}, {"$set": {"s": %s}}, {"$group": {"_id": 1, %s}}, %s`,
			doubled(20, `"a"`), list(mib, `"a#": {"$max": "$s"}`), forget))
	})},
	{name: "window functions", commands: onOne(func(mib int) string {
		return fmt.Sprintf(`{"$set": {"s": %s}}, {"$setWindowFields": {"output": {%s}}}, %s`, mebibyte, list(mib, `"a#": {"$push": "$s"}`), forget)
	})},
	{name: "nested facets and joins", commands: onOne(func(mib int) string {
		wide := fmt.Sprintf(`{"$set": {"i": {"$range": [0, %d]}}}, {"$unwind": "$i"}, {"$set": {"s": %s}}`, 7, mebibyte)
		nested := wide
		for range min(mib/14, 18) {
			nested = fmt.Sprintf(`%s, {"$unionWith": {"coll": "one", "pipeline": [{"$lookup": {"from": "one", "as": "j", "pipeline": [%s]}}, %s]}}`, wide, nested, forget)
			if strings.Count(nested, "$lookup") == 9 {
				break
			}
		}
		return fmt.Sprintf(`{"$facet": {"f": [%s]}}, %s`, nested, forget)
	})},
	{name: "sets", commands: onOne(func(mib int) string {
		return fmt.Sprintf(`{"$project": {"n": {"$size": {"$setUnion": [%s]}}}}`, list(mib/8+1, `{"$range": ["$_id", 100000]}`))
	})},
	{name: "patterns", commands: one(func(mib int) value.Doc {
		pattern := `{"$regularExpression": {"pattern": "` + strings.Repeat(`\\pL{1000}`, 40) + `#", "options": ""}}`
		return doc(`{"find": "one", "filter": {"a": {"$in": [%s]}}}`, list(mib/2+1, pattern))
	})},
	{name: "patterns in a schema", commands: one(func(mib int) value.Doc {
		return doc(`{"find": "one", "filter": {"$jsonSchema": {"anyOf": [%s]}}}`, list(mib/2+1, `{"pattern": "`+strings.Repeat(`[a-z]{1000}`, 40)+`#"}`))
	})},
	{name: "deep projections", commands: one(func(mib int) value.Doc {
		return doc(`{"find": "one", "projection": {%s}}`, list(40*mib, `"f#`+strings.Repeat(".a", 150)+`": 1`))
	})},
	{name: "deep updates", commands: func(mib int, own string) []value.Doc {
		return []value.Doc{doc(`{"update": %q, "updates": [{"q": {}, "u": {"$unset": {%s}}}]}`, own, list(40*mib, `"f#`+strings.Repeat(".a", 150)+`": 1`))}
	}},
	{name: "wide filters", commands: one(func(mib int) value.Doc {
		return doc(`{"find": "many", "limit": 1, "filter": {"$or": [%s]}}`, list(1000*mib, `{"a":{"$gt":-#}}`))
	})},
	{name: "index ranges", spills: true, commands: func(mib int, own string) []value.Doc {
		return []value.Doc{
			doc(`{"createIndexes": %q, "indexes": [{"name": "i", "key": {"s": 1, "a": 1}}]}`, own),
			doc(`{"find": %q, "filter": {"s": %q, "a": {"$in": [%s]}}}`, own, strings.Repeat("x", 256*mib), list(4000, "#")),
			doc(`{"drop": %q}`, own),
		}
	}},
	{name: "index ranges of many clauses", commands: func(mib int, own string) []value.Doc {
		return []value.Doc{
			doc(`{"createIndexes": %q, "indexes": [{"name": "i", "key": {"s": 1, "a": 1}}]}`, own),
			doc(`{"find": %q, "filter": {"$or": [%s]}}`, own, list(3*mib, fmt.Sprintf(`{"s": {"$in": [%s]}, "a": {"$in": [%[1]s]}}`, list(64, "#")))),
			doc(`{"drop": %q}`, own),
		}
	}},
	{name: "idle cursors", commands: func(mib int, _ string) []value.Doc {
		command := aggregate("one", `{"$project": {"a": {"$range": [0, 400000]}}}, {"$unwind": "$a"}`)
		return repeated(mib/5+1, command.With("cursor", doc(`{"batchSize": 1}`).Value()))
	}},
	{name: "idle cursors on large leaves", commands: func(mib int, _ string) []value.Doc {
		return repeated(mib/2, doc(`{"find": "large", "filter": {"s": {"$ne": ""}}, "projection": {"_id": 1}, "batchSize": 1}`))
	}},
	{name: "idle sorts", commands: func(mib int, _ string) []value.Doc {
		command := aggregate("many", fmt.Sprintf(`{"$set": {"s": %s}}, {"$sort": {"a": 1}}`, doubled(8, `"$letter"`)))
		return repeated(mib+1, command.With("cursor", doc(`{"batchSize": 1}`).Value()))
	}},
	{name: "index keys", commands: func(mib int, own string) []value.Doc {
		return []value.Doc{
			doc(`{"createIndexes": %q, "indexes": [%s]}`, own, list(40, `{"name": "i#", "key": {"s": 1, "a": 1, "x#": 1}}`)),
			doc(`{"insert": %q, "documents": [{"s": %q, "a": [%s]}]}`, own, strings.Repeat("x", 10_000), list(mib*5/2+1, "#")),
			doc(`{"drop": %q}`, own),
		}
	}},
	{name: "definitions", commands: func(mib int, own string) (commands []value.Doc) {
		var drops []value.Doc
		for i := range min(mib/2, 24) {
			name := fmt.Sprint(own, "_", i)
			commands = append(commands, doc(`{"create": %q, "validator": {"$comment": %q}}`, name, strings.Repeat("x", 1<<20)))
			drops = append(drops, doc(`{"drop": %q}`, name))
		}
		return append(append(commands, doc(`{"listCollections": 1, "nameOnly": true}`)), drops...)
	}},
	{name: "a large $out", spills: true, commands: func(mib int, own string) []value.Doc {
		return []value.Doc{
			aggregate("many", fmt.Sprintf(`{"$limit": %d}, {"$set": {"s": %s}}, {"$out": %q}`, mib, doubled(16, `"$letter"`), own)),
			doc(`{"createIndexes": %q, "indexes": [{"name": "i", "key": {"s": 1}}]}`, own),
			doc(`{"drop": %q}`, own),
		}
	}},
	{name: "a large sort", spills: true, commands: one(func(mib int) value.Doc {
		return aggregate("many", fmt.Sprintf(`{"$limit": %d}, {"$set": {"s": %s}}, {"$sort": {"_id": -1}}, {"$group": {"_id": 1, "n": {"$sum": {"$strLenBytes": "$s"}}}}`,
			min(4*mib, 400), doubled(16, `"$letter"`)))
	})},
}
