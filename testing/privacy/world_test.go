package privacy

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"go.mongodb.org/mongo-driver/v2/mongo"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/testing/internal/harness"
	"example.com/qshield/testing/internal/workload"
)

const userName = "clerk"

// vectorRules give a document the vectors u and w, which are few enough to tie.
const vectorRules = `vector = [<digit>, <small>, -<digit>]
w = <vector>
similarity = "cosine" | "dotProduct" | "euclidean"
vectorIndex = {name: "near", type: "vectorSearch", definition: {fields: [{type: "filter", path: "n"}, {type: "filter", path: "aside"},
  {type: "vector", path: "u", numDimensions: 3, similarity: <similarity>}, {type: "vector", path: "w", numDimensions: 3, similarity: "cosine"}]}}`

type server struct {
	*harness.Server
	admin, user *mongo.Client
}

func startServer(t *testing.T) *server {
	s := harness.Up(t)
	return &server{s, s.Connect(), testenv.Connect(t, s.AddUser(userName))}
}

// A world is one database. Its seed decides what the user sees, and what kinds of thing are hidden.
type world struct {
	admin, user, userOnAdmin *harness.Session
	hidesFields, hidesRows   bool
	// crowded is set in the world that hides far more, and so has more leaves.
	crowded bool

	shown, hidden *workload.Generator
	random        *rand.Rand
	// watcher holds change streams, and polls their next commands.
	watcher *harness.Session
	polls   []value.Doc
}

func (s *server) newWorld(t *testing.T, name string, seed uint64, crowded bool) *world {
	hiddenSeed := ^seed
	if crowded {
		hiddenSeed /= 2
	}
	w := &world{
		admin: harness.NewSession(t, s.admin.Database(name)), user: harness.NewSession(t, s.user.Database(name)),
		userOnAdmin: harness.NewSession(t, s.user.Database("admin")), watcher: harness.NewSession(t, s.user.Database(name)),
		hidesFields: seed%3 != 1, hidesRows: seed%3 != 2, crowded: crowded,
		shown: workload.New(t, seed, vectorRules), hidden: workload.New(t, hiddenSeed, vectorRules),
		random: rand.New(rand.NewPCG(hiddenSeed, 0)),
	}
	rights := []string{"--read", "--write"}
	if w.hidesFields {
		rights = append(rights, "--hide", "v,o.q,e.q,pad,edits,aside,w")
		w.shown.SetApart(hiddenSeed, "v", "q", "aside", "w")
	}
	if w.hidesRows {
		rights = append(rights, "--where", `{"secret": null}`)
	}
	for _, collection := range []string{"c", "d", "places", "series", "log", "t", "long"} {
		s.Run(append([]string{"grant", userName, name + "." + collection}, rights...)...)
	}
	s.Run("grant", userName, name+".view", "--read")

	for _, own := range []string{"mine", "spare"} {
		s.Run("grant", userName, name+"."+own, "--read", "--write")
	}
	// Whatever the user makes of the name "mine", these must not carry it to hidden data.
	for query, pipeline := range map[string]string{
		"direct": `[{"$sort": {"_id": 1}}, {"$limit": 30}]`,
		"nested": `[{"$limit": 1}, {"$facet": {"all": [{"$unionWith": "mine"}, {"$limit": 30}]}}]`,
		// The hidden label is in capitals, so only a collation of the user's could match it.
		"labels": `[{"$limit": 1}, {"$unionWith": {"coll": "labels", "pipeline": [{"$match": {"label": "secret"}}]}}]`,
	} {
		on := "mine"
		if query == "nested" {
			on = "spare"
		}
		s.Run("grant", userName, name+"."+on, "--query", query, "--pipeline", pipeline)
	}
	// An admin's view may carry a named query past the user's grants, to what is the same in both worlds.
	s.Run("grant", userName, name+".published", "--query", "published", "--pipeline", `[]`)
	w.admin.Must(extjson.Doc(`{"insert": "notices", "documents": [{"_id": 1}]}`))
	w.admin.Must(extjson.Doc(`{"create": "published", "viewOn": "notices"}`))
	w.admin.Must(w.hidden.Doc(`{insert: "labels", documents: [{_id: ` + fmt.Sprint(hiddenSeed%1e9) + `, label: "SECRET"}]}`))

	w.admin.Must(w.shown.Doc("<view>"))
	w.admin.Must(w.hidden.Doc(`{insert: "private<small>", documents: [<doc>]}`))
	for range 8 * (seed % 2) {
		w.admin.Send(w.shown.Doc(`{createIndexes: "c", indexes: [<index>]}`)) // Names and keys may repeat.
	}
	w.fill("c", "<fields>", 200, 2)
	w.admin.Must(w.shown.Doc(`{create: "series", timeseries: {timeField: "t", metaField: "n"}}`))
	w.admin.Must(w.shown.Doc(`{create: "log", capped: true, size: 1e9}`))
	w.fill("series", "<fields>", 40, 2)
	w.fill("long", "n: <digit>", 1100, 1)
	w.fill("log", "<fields>", 20, 2)
	if seed%2 == 0 {
		w.admin.Must(w.shown.Doc(`{create: "d", clusteredIndex: {key: {_id: 1}, unique: true}}`))
	}
	w.fill("d", "<fields>", 12, 1)
	w.fill("t", "<textFields>, u: <vector>, w: <w>", 60, 5)
	w.admin.Must(w.shown.Doc(`{createIndexes: "t", indexes: [<textIndex>]}`))
	w.admin.Must(w.shown.Doc(`{createSearchIndexes: "t", indexes: [<vectorIndex>]}`))
	w.fillPlaces(seed%6 != 0)
	return w
}

// fill puts hidden rows between the visible ones, with ids between theirs.
func (w *world) fill(collection, fields string, visible, hiddenPerRow int) {
	var docs []value.Doc
	for id := range visible {
		doc := w.shown.Doc(fmt.Sprintf("{_id: %d, %s}", id, fields))
		if w.hidesFields {
			doc = w.pad(doc)
		}
		docs = append(docs, doc)
		for i := 0; w.hidesRows && i < hiddenPerRow && (w.crowded || w.random.IntN(9) == 0); i++ {
			docs = append(docs, w.pad(w.hidden.Doc(fmt.Sprintf("{_id: %d.%d, secret: true, %s}", id, 5+i, fields))))
		}
		if id%50 == 49 || id == visible-1 { // A larger insert would take more commits in the crowded world.
			w.admin.Must(workload.Insert(collection, docs))
			docs = nil
		}
	}
}

func (w *world) pad(doc value.Doc) value.Doc {
	if !w.crowded {
		return doc
	}
	return doc.With("pad", value.String(fmt.Sprintf("%*d", w.random.IntN(8000), 0)))
}

// changeHidden makes one commit. Of the visible documents, it changes one from an id on.
func (w *world) changeHidden(from string) {
	fields, rows := `{q: {_id: {$gte: `+from+`}}, u: {$inc: {edits: 1}, $set: {v: <scalar>}}}`,
		`{q: {_id: <id>.5, secret: true}, u: {$inc: {edits: 1}, $set: {n: <digit>, a: <value>}}, upsert: true}`
	switch {
	case !w.hidesRows:
		rows = fields
	case !w.hidesFields:
		fields = rows
	}
	w.admin.Must(w.hidden.Doc(`{update: "c", updates: [` + fields + ", " + rows + "]}"))
}

func (w *world) list() []value.Doc {
	return []value.Doc{
		w.userOnAdmin.Must(extjson.Doc(`{"listDatabases": 1}`)),
		w.userOnAdmin.Must(extjson.Doc(`{"top": 1}`)),
		w.userOnAdmin.Must(extjson.Doc(`{"connectionStatus": 1, "showPrivileges": true}`)),
		w.userOnAdmin.Must(extjson.Doc(`{"rolesInfo": 1, "showPrivileges": true}`)),
		w.userOnAdmin.Must(extjson.Doc(`{"aggregate": 1, "pipeline": [{"$listLocalSessions": {"allUsers": true}}, {"$group": {"_id": "$user"}}], "cursor": {}}`)),
		w.counts(),
		w.userOnAdmin.Must(extjson.Doc(`{"aggregate": 1, "pipeline": [{"$currentOp": {}}, {"$project": {"ns": 1}}], "cursor": {}}`)),
	}
}

// counts returns the parts of serverStatus that no clock and no driver's heartbeat has a part in.
func (w *world) counts() value.Doc {
	status := w.userOnAdmin.Must(extjson.Doc(`{"serverStatus": 1}`))
	var b value.Builder
	for _, section := range []string{"asserts", "mem", "metrics", "qshield"} {
		b.Add(section, status.Get(section))
	}
	b.AddAll(status.Get("opcounters").Doc().With("command", value.Missing))
	return b.Doc()
}

// profile returns what the profiler has taken since the last call, and has it take every command.
func (w *world) profile() []value.Doc {
	w.user.Must(extjson.Doc(`{"profile": 0}`))
	// A cursor's id is random.
	entries := w.user.Drain(extjson.Doc(`{"find": "system.profile", "projection": {"ts": 0, "command.getMore": 0, "command.cursors": 0}}`))
	w.user.Must(extjson.Doc(`{"drop": "system.profile"}`))
	w.user.Must(extjson.Doc(`{"profile": 2}`))
	return entries
}

func (w *world) watch() (replies []value.Doc) {
	for _, command := range []string{
		`{"aggregate": "c", "pipeline": [{"$changeStream": {"fullDocument": "updateLookup"}}], "cursor": {}}`,
		`{"aggregate": 1, "pipeline": [{"$changeStream": {"showExpandedEvents": true}}, {"$changeStreamSplitLargeEvent": {}}], "cursor": {}}`,
	} {
		reply := w.watcher.Must(extjson.Doc(command))
		replies, w.polls = append(replies, reply), append(w.polls, harness.GetMore(reply).With("maxTimeMS", value.Int32(1)))
	}
	return replies
}

func (w *world) poll() (replies []value.Doc) {
	for _, getMore := range w.polls {
		replies = append(replies, w.watcher.Must(getMore))
	}
	return replies
}
