package pipeline

import (
	"fmt"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/testsupport/property"
	"example.com/qshield/mongoquery/internal/language/stage"
	"example.com/qshield/mongoquery/value"
)

// A grammar expands each <name> in a template to one of its rule's templates.
type grammar map[string][]string

func (g grammar) draw(t *rapid.T, rule string) string {
	rest := rapid.SampledFrom(g[rule]).Draw(t, rule)
	var text strings.Builder
	for {
		before, after, found := strings.Cut(rest, "<")
		if text.WriteString(before); !found {
			return text.String()
		}
		rule, rest, _ = strings.Cut(after, ">")
		text.WriteString(g.draw(t, rule))
	}
}

// infallible has documents, and stages that cannot fail on them.
func infallible() grammar {
	return grammar{
		"scalar": {`1`, `2`, `"x"`, `null`},
		"value":  {`<scalar>`, `<scalar>`, `[]`, `[<scalar>, <scalar>]`, `{"a": <value>}`, `[{"a": <scalar>}, <value>]`},
		"fields": {`"a": <value>`, `"b": <value>`, `"a": <value>, "b": <value>`},
		"path":   {`a`, `b`, `a.a`, `b.a`, `j`, `j.a`, `j.b`},
		"filter": {
			`{"<path>": <scalar>}`, `{"<path>": {"$ne": <scalar>}}`, `{"a.0": {"$exists": false}, "<path>": {"$ne": 2}}`,
			`{"$or": [<filter>, <filter>]}`, `{"$expr": {"$gte": ["$<path>", "$<path>"]}}`,
		},
		"paging": {`{"$limit": 2}`, `{"$limit": 5}`, `{"$skip": 1}`},
		"inner": {
			`{"$match": <filter>}`, `<paging>`, `{"$set": {"a": "$$v"}}`, `{"$count": "a"}`,
			`{"$match": {"$expr": {"$eq": ["$<path>", "$$v"]}}}`, `<inner>, <inner>`,
		},
		"join": {
			`{"$lookup": {"from": "f", "as": "j", "localField": "<path>", "foreignField": "<path>"}}`,
			`{"$lookup": {"from": "f", "as": "j", "let": {"v": "$<path>"}, "pipeline": [<inner>]}}`,
			`{"$lookup": {"from": "f", "as": "j", "localField": "a", "foreignField": "b", "let": {"v": "$b"}, "pipeline": [<inner>]}}`,
		},
		"options": {``, `, "preserveNullAndEmptyArrays": true`, `, "includeArrayIndex": "b"`},
		"stage": {
			`{"$match": <filter>}`, `{"$match": <filter>}`, `<paging>`, `<join>`, `<join>, {"$unwind": {"path": "$j"<options>}}`,
			`{"$unwind": {"path": "$<path>"<options>}}`, `{"$sort": {"<path>": -1}}`, `{"$set": {"<path>": "$<path>"}}`,
			`{"$project": {"<path>": 1}}`, `{"$unset": "<path>"}`, `{"$unionWith": "f"}`,
			`{"$unionWith": {"coll": "f", "pipeline": [{"$sort": {"<path>": 1}}, <paging>]}}`,
			`{"$facet": {"a": [{"$sort": {"<path>": 1}}, {"$match": <filter>}, <paging>]}}, {"$unwind": "$a"}`,
			`{"$replaceWith": {"a": "$<path>", "b": "$<path>"}}`,
			`{"$group": {"_id": "$<path>", "a": {"$push": "$<path>"}}}, {"$sort": {"a": 1}}, {"$count": "b"}`,
		},
		"pipeline": {`[<stage>, <stage>]`, `[<stage>, <stage>, <stage>, <stage>]`},
	}
}

// literally runs stages as they were written, with a scan of the foreign side for each input.
func literally(m *memory, text string) ([]value.Doc, error) {
	o := on("c", Options{NoBatches: true})
	p, err := ParseAggregate(extjson.Value(text).Array(), o)
	if err != nil {
		return nil, err
	}
	p.prepared = true
	r, err := p.start(m)
	if err != nil {
		return nil, err
	}
	for _, s := range p.main.Stages {
		if lookup, ok := s.(*stage.Lookup); ok {
			j, err := r.join(s.Name(), &lookup.Nested, lookup.Foreign)
			if err != nil {
				return nil, err
			}
			j.patience = never
		}
	}
	all, _, err := m.collection("c").Find(&Request{})
	if err != nil {
		return nil, err
	}
	return readAll(r.chain(all, p.main.Stages))
}

func TestOptimisationChangesNoAnswer(t *testing.T) {
	g := infallible()
	property.Check(t, func(t *rapid.T) {
		m := newMemory()
		for i := range 12 {
			c := m.collection([]string{"c", "f"}[i%2])
			c.docs = append(c.docs, extjson.Doc(fmt.Sprintf(`{"_id": %d, %s}`, i, g.draw(t, "fields"))))
		}
		for range 10 {
			stages := g.draw(t, "pipeline")
			want, err := literally(m, stages)
			if err != nil {
				t.Fatal(stages, err)
			}
			for _, s := range setups() {
				m.collection("f").indexed = s.indexed
				if got, err := aggregate(m, stages, on("c", s.options)); err != nil || !same(got, want) {
					t.Fatalf("%s, %s\n got %v, error %v\nwant %v", stages, s.name, got, err, want)
				}
			}
		}
	})
}

func TestAFilterThatCanFailStaysBehindWhatGuardsIt(t *testing.T) {
	m := newMemory()
	m.collection("c").docs = docsOf(`[{"d": 0, "a": []}, {"d": 1, "a": [1]}]`)
	const stages = `[{"$unwind": "$a"}, {"$match": {"$expr": {"$divide": [1, "$d"]}}}]`
	got, err := aggregate(m, stages, on("c", Options{}))
	check(t, stages, got, err, `[{"d": 1, "a": 1}]`)
}
