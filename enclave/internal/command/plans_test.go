package command

import (
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/value"
)

// samples has a request that succeeds for each command that the enclave answers. Each runs on what
// [sampleDeployment] sets up.
var samples = []string{
	`{"find": "c", "filter": {"a": 1}, "sort": {"a": 1}, "skip": 1, "limit": 1, "projection": {"a": 1}}`,
	`{"count": "c", "query": {"a": 1}}`, `{"distinct": "c", "key": "a"}`, `{"runQuery": "all"}`,
	`{"aggregate": "c", "cursor": {}, "pipeline": [{"$facet": {"x": [{"$unionWith": {"coll": "c", "pipeline": [{"$limit": 1}]}}], "y": []}}]}`,
	`{"aggregate": "c", "cursor": {}, "pipeline": [{"$out": "o"}]}`, `{"aggregate": "c", "cursor": {}, "pipeline": [{"$merge": "o"}]}`,
	`{"aggregate": "c", "cursor": {}, "pipeline": [{"$changeStream": {}}]}`,
	`{"explain": {"aggregate": "c", "cursor": {}, "pipeline": [{"$out": "o"}]}}`, `{"explain": {"findAndModify": "c", "remove": true}}`,
	`{"getMore": "CURSOR", "collection": "c"}`, `{"killCursors": "c", "cursors": []}`,
	`{"insert": "c", "documents": [{}]}`, `{"update": "c", "updates": [{"q": {}, "u": {"b": 1}}]}`,
	`{"delete": "c", "deletes": [{"q": {}, "limit": 1}]}`, `{"findAndModify": "c", "remove": true}`,
	`{"commitTransaction": 1, "$db": "admin", "autocommit": false, ` + inSession(1, 1) + `}`,
	`{"abortTransaction": 1, "$db": "admin", "autocommit": false, ` + inSession(1, 1) + `}`,
	`{"create": "o"}`, `{"collMod": "c", "validator": {"a": 1}}`, `{"drop": "c"}`, `{"dropDatabase": 1}`,
	`{"renameCollection": "d.c", "to": "d.o", "$db": "admin"}`,
	`{"convertToCapped": "c", "size": 4096}`, `{"cloneCollectionAsCapped": "c", "toCollection": "o", "size": 4096}`,
	`{"createIndexes": "c", "indexes": [{"key": {"b": 1}, "name": "b"}]}`, `{"dropIndexes": "c", "index": "a"}`, `{"reIndex": "c"}`,
	`{"createSearchIndexes": "c", "indexes": [{"name": "b", "type": "vectorSearch", ` + vectorDefinition + `}]}`,
	`{"updateSearchIndex": "c", "name": "default", ` + vectorDefinition + `}`, `{"dropSearchIndex": "c", "name": "default"}`,
	`{"aggregate": "c", "cursor": {}, "pipeline": [{"$vectorSearch": {"index": "default", "path": "v", "queryVector": [1], "exact": true, "limit": 1}}]}`,
	`{"aggregate": "c", "cursor": {}, "pipeline": [{"$listSearchIndexes": {}}]}`,
	`{"listIndexes": "c"}`, `{"listCollections": 1}`, `{"listDatabases": 1, "$db": "admin"}`,
	`{"dbStats": 1}`, `{"collStats": "c"}`, `{"dataSize": "d.c"}`, `{"validate": "c"}`, `{"compact": "c"}`,
	`{"profile": 2}`, `{"getLog": "global", "$db": "admin"}`, `{"top": 1, "$db": "admin"}`, `{"usersInfo": 1}`, `{"rolesInfo": 1}`,
	`{"endSessions": []}`, `{"killOp": 1, "op": 1, "$db": "admin"}`, `{"killSessions": []}`, `{"killAllSessions": []}`, `{"ping": 1}`,
}

const vectorDefinition = `"definition": {"fields": [{"type": "vector", "path": "v", "numDimensions": 1, "similarity": "cosine"}]}`

// sampleDeployment has a collection with indexes, a named query, an open cursor and a transaction
// with a write. It returns the sample as a command.
func sampleDeployment(t *testing.T, sample string) (*deployment, value.Doc) {
	d := watchedDeployment(t)
	d.users["admin"].Queries = append(d.users["admin"].Queries, namedQuery("all", "c", `[]`))
	d.fill("c", 3, numbered)
	d.must(`{"createIndexes": "c", "indexes": [{"key": {"a": 1}, "name": "a"}]}`)
	d.must(`{"createSearchIndexes": "c", "indexes": [{"type": "vectorSearch", %s}]}`, vectorDefinition)
	d.must(`{"insert": "t", "documents": [{}], "autocommit": false, "startTransaction": true, %s}`, inSession(1, 1))
	command := extjson.Doc(sample)
	if command.Has("getMore") {
		command = command.With("getMore", d.must(`{"find": "c", "batchSize": 1}`).At("cursor.id"))
	}
	if !command.Has("$db") {
		command = command.With("$db", value.String("d"))
	}
	return d, command
}

// watchedDeployment has opened a change stream already. The first one commits a note in the history,
// which is no user's data, so from here on the head moves only if data changes.
func watchedDeployment(t *testing.T) *deployment {
	d := deploy(t)
	d.must(`{"aggregate": "c", "cursor": {}, "pipeline": [{"$changeStream": {}}]}`)
	return d
}

// watch runs a command under a plan, and reports whether the store's head moved.
func (d *deployment) watch(command value.Doc, plan mongoquery.Plan) (reply value.Doc, changed bool) {
	before, _ := d.engine.shared.Store.Status()
	reply = d.sendPlan(d.t.Context(), "admin", command, plan).Reply
	after, _ := d.engine.shared.Store.Status()
	return reply, after != before
}

func TestHandlersMatchTheTable(t *testing.T) {
	handlers := deploy(t).engine.handlers
	for _, name := range mongoquery.CommandNames() {
		if cmd := mongoquery.CommandNamed(name); cmd.InEnclave() != (handlers[cmd.Name] != nil) {
			t.Errorf("the table and the enclave disagree on who answers %s", name)
		}
	}
	for name := range handlers {
		if mongoquery.CommandNamed(name).Name != name {
			t.Errorf("%s is not in the table", name)
		}
	}
}

func TestEachCommandHasAWriteNodeIfItChangesData(t *testing.T) {
	tried := map[string]bool{}
	for _, sample := range samples {
		d, command := sampleDeployment(t, sample)
		name, _ := command.First()
		tried[name] = true
		plan := mongoquery.Compile(command)
		reply, changed := d.watch(command, plan)
		if codeOf(reply) != 0 || changed != plan.Writes() {
			t.Errorf("%s: the data changed: %v, the plan writes: %v, and the reply is %v", sample, changed, plan.Writes(), reply)
		}
		checkStageNodes(t, command, plan)
	}
	for _, name := range mongoquery.CommandNames() {
		if cmd := mongoquery.CommandNamed(name); cmd.InEnclave() && !tried[cmd.Name] {
			t.Errorf("%s has no sample", name)
		}
	}
}

func TestNothingIsWrittenWithoutAWriteNode(t *testing.T) {
	for _, sample := range samples {
		d, command := sampleDeployment(t, sample)
		plan := mongoquery.Compile(command)
		if !plan.Writes() {
			continue
		}
		plan.Nodes[len(plan.Nodes)-1].Kind = mongoquery.KindSource
		if reply, changed := d.watch(command, plan); changed || codeOf(reply) == 0 {
			t.Errorf("%s: the data changed: %v, and the reply is %v", sample, changed, reply)
		}
	}
}

// The broker admits only a command's own plan. Another one shows which of the two the engine runs.
func TestOperatorsAreBuiltFromTheNodes(t *testing.T) {
	d := deploy(t)
	d.fill("c", 3, numbered)
	for _, c := range []struct{ text, admitted, path, want string }{
		{`{"find": "o"}`, `{"find": "c", "filter": {"_id": {"$lt": 2}}, "sort": {"_id": -1}, "limit": 1}`, "cursor.firstBatch", `[{"_id": 1}]`},
		{`{"count": "o"}`, `{"count": "c", "skip": 1}`, "n", `2`},
		{`{"distinct": "o", "key": "a"}`, `{"distinct": "c", "key": "_id", "query": {"_id": 2}}`, "values", `[2]`},
		{
			`{"aggregate": "o", "cursor": {}, "pipeline": [{"$out": "c"}]}`,
			`{"aggregate": "c", "pipeline": [{"$facet": {"x": [{"$unionWith": {"coll": "c", "pipeline": [{"$limit": 1}]}}, {"$count": "n"}]}}]}`,
			"cursor.firstBatch", `[{"x": [{"n": 4}]}]`,
		},
	} {
		db := value.String("d")
		reply, changed := d.watch(extjson.Doc(c.text).With("$db", db), mongoquery.Compile(extjson.Doc(c.admitted).With("$db", db)))
		if changed || codeOf(reply) != 0 || !value.Equal(reply.At(c.path), extjson.Value(c.want), nil) {
			t.Errorf("under the plan of %s: got %v", c.admitted, reply)
		}
	}
}
