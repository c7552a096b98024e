package mingroup

import (
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

func TestRewriteDropsSmallGroups(t *testing.T) {
	for stages, want := range map[string]string{
		`[{"$match": {"a": 1}}, {"$count": "n"}, {"$limit": 1}]`: `[{"$match": {"a": 1}}, {"$count": "n"}, {"$match": {"n": {"$gte": 5}}}, {"$limit": 1}]`,
		`[{"$sortByCount": "$k"}]`: `[{"$group": {"_id": "$k", "count": {"$sum": 1}, "_qshieldTally0": {"$sum": 1}}},
			{"$match": {"_qshieldTally0": {"$gte": 5}}}, {"$unset": ["_qshieldTally0"]}, {"$sort": {"count": -1}}]`,
		// An average needs five numbers behind it, or none, and not only five documents.
		`[{"$group": {"_id": {"k": ["$k", 1]}, "mean": {"$avg": "$x"}}}]`: `[
			{"$group": {"_id": {"k": ["$k", 1]}, "mean": {"$avg": "$x"},
				"_qshieldTally0": {"$sum": 1}, "_qshieldTally1": {"$sum": {"$cond": [{"$isNumber": "$x"}, 1, 0]}}}},
			{"$match": {"_qshieldTally0": {"$gte": 5}, "_qshieldTally1": {"$not": {"$gt": 0, "$lt": 5}}}},
			{"$unset": ["_qshieldTally0", "_qshieldTally1"]}]`,
	} {
		got, err := Rewrite(extjson.Value(stages).Array(), 5)
		if err != nil || !value.Equal(got.Value(), extjson.Value(want), nil) {
			t.Errorf("%s became %v, %v", stages, got.Value(), err)
		}
	}
}

func TestRewriteRefusesWhatSinglesADocumentOut(t *testing.T) {
	for why, stages := range map[string]string{
		"no stage":                     `[]`,
		"no grouping":                  `[{"$match": {}}]`,
		"an expression in a filter":    `[{"$match": {"$or": [{"$nor": [{"$expr": "$x"}]}]}}, {"$count": "n"}]`,
		"a document counted twice":     `[{"$unwind": "$a"}, {"$count": "n"}]`,
		"a limit before grouping":      `[{"$limit": 5}, {"$count": "n"}]`,
		"another collection":           `[{"$count": "n"}, {"$unionWith": "c"}]`,
		"a nested pipeline":            `[{"$count": "n"}, {"$facet": {"a": []}}]`,
		"a write":                      `[{"$count": "n"}, {"$out": "c"}]`,
		"a computed key":               `[{"$group": {"_id": [{"k": {"$toInt": "$k"}}]}}]`,
		"a computed key, counted":      `[{"$sortByCount": {"$toInt": "$k"}}]`,
		"the whole document as a key":  `[{"$group": {"_id": "$$ROOT"}}]`,
		"one document's value":         `[{"$group": {"_id": null, "x": {"$max": "$x"}}}]`,
		"a weighted sum":               `[{"$group": {"_id": null, "x": {"$sum": {"$multiply": ["$x", "$w"]}}}}]`,
		"a sum of a variable":          `[{"$group": {"_id": null, "x": {"$sum": "$$CURRENT.x"}}}]`,
		"a field in a counter's place": `[{"$group": {"_id": null, "_qshieldTally0": {"$sum": 9}}}]`,
	} {
		if got, err := Rewrite(extjson.Value(stages).Array(), 5); errcode.Of(err) != errcode.Unauthorized {
			t.Errorf("%s: got %v, %v", why, got.Value(), err)
		}
	}
}
