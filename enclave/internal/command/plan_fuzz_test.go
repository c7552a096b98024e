package command

import (
	"bytes"
	"context"
	"testing"
	"time"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/trace"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// FuzzPlan takes any bytes for a restricted user's command, along the enclave's whole path: each
// compiles to a plan that an honest host can schedule, and runs without a crash or a leak.
func FuzzPlan(f *testing.F) {
	for _, seed := range []string{
		`{"find": "staff", "filter": {"$or": [{"pay": {"$gt": ""}}, {"tags": {"$elemMatch": {"$in": [1, 2]}}}]}, "sort": {"pay": -1}, "projection": {"tags": {"$slice": 1}}}`,
		`{"aggregate": "staff", "cursor": {}, "pipeline": [{"$lookup": {"from": "staff", "let": {"p": "$pay"}, "pipeline": [{"$match": {"$expr": {"$eq": ["$pay", "$$p"]}}}], "as": "j"}}, {"$unwind": "$j"}, {"$group": {"_id": "$j.team", "all": {"$push": "$$ROOT"}}}]}`,
		`{"aggregate": "staff", "cursor": {}, "pipeline": [{"$facet": {"a": [{"$unionWith": "staff"}, {"$count": "n"}], "b": [{"$setWindowFields": {"sortBy": {"_id": 1}, "output": {"r": {"$rank": {}}}}}]}}, {"$merge": "open"}]}`,
		`{"findAndModify": "staff", "query": {"_id": 1}, "update": {"$rename": {"note": "other"}, "$push": {"tags": {"$each": [3], "$slice": -2}}}, "new": true}`,
		`{"explain": {"distinct": "staff", "key": "pay"}}`,
	} {
		f.Add([]byte(extjson.Doc(seed).With("$db", value.String("d"))))
	}
	const secret = "hidden-pay"
	f.Fuzz(func(t *testing.T, command []byte) {
		if value.Validate(command) != nil || bytes.Contains(command, []byte(secret)) {
			return
		}
		plan := mongoquery.Compile(command)
		schedule, err := link.Schedule(trace.Shape(plan))
		calls := trace.New(plan, uint64(len(plan.Nodes)))
		for i := 0; err == nil && i < len(schedule); i++ {
			err = calls.Call(schedule[i])
		}
		if err != nil || calls.Finish() != nil || value.Validate(value.Doc(calls.States())) != nil && value.Doc(command).Depth() < value.MaxStoredDepth {
			t.Fatalf("the plan cannot be scheduled or traced: %v", err)
		}

		d := deploy(t)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if err := fault.OfReply(d.send(ctx, "admin", extjson.Doc(`{"insert": "staff", "documents": [
			{"_id": 1, "team": "a", "pay": "`+secret+`", "note": "n", "tags": [1, 2]}, {"_id": 2, "team": "b", "note": "`+secret+`"}]}`)).Reply); err != nil && ctx.Err() == nil {
			t.Fatal(err)
		}
		reply := d.send(ctx, "clerk", command).Reply
		if bytes.Contains(reply, []byte(secret)) || errcode.Of(fault.OfReply(reply)) == errcode.InternalError {
			t.Fatalf("%s got %s", value.Doc(command), reply)
		}
	})
}
