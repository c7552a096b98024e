package files

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/testing/internal/harness"
)

// sampleID starts each ObjectId that the samples have.
const sampleID = "65a1b2c3d4e5f6"

func sample(t *testing.T, name string) string {
	path, err := filepath.Abs(filepath.Join("testdata", "samples", name))
	testenv.Must(t, err)
	return path
}

// said runs a command that must succeed, and returns its standard error.
func said(t *testing.T, server *harness.Server, args ...string) string {
	t.Helper()
	var stderr bytes.Buffer
	cmd := server.Command(args...)
	cmd.Stderr = &stderr
	if err := cmd.Run(); err != nil {
		t.Fatalf("%v: %v\n%s", args, err, &stderr)
	}
	return stderr.String()
}

// shown returns documents as JSON, without the ids that an import has made up.
func shown(docs []bson.Raw) (all string) {
	for _, raw := range docs {
		doc := value.Doc(raw)
		if id := doc.Get("_id"); id.Type() == value.TypeObjectID && !strings.HasPrefix(bson.ObjectID(id.ObjectID()).Hex(), sampleID) {
			doc = doc.With("_id", value.Missing)
		}
		all += string(extjson.Relaxed.Append(nil, doc.Value()))
	}
	return all
}

// TestSamples imports small files, each of which shows one way in which a file can be misread.
func TestSamples(t *testing.T) {
	server := harness.Up(t)
	client := server.Connect()
	const (
		users = `{"_id":1,"email":"a@x.org"}{"_id":2,"email":"b@x.org"}`
		first = `{"_id":{"$oid":"65a1b2c3d4e5f60718293a4b"},"at":{"$date":"2024-02-01T10:00:00.000Z"}`
	)
	for _, c := range []struct{ line, namespace, want, note, index string }{
		{line: "subfolder/shop --db sub", namespace: "sub.users", want: users, note: "old is a folder"},
		{line: "subfolder/shop --db sub", namespace: "sub.orders", want: users},
		{line: "subfolder", namespace: "shop.orders", want: users, note: "old is a folder"},
		{line: "quote-merge.tsv --type tsv --headerline", want: `{"id":1,"title":"\"Blue Monday","year":1983}{"id":2,"title":"Plain song","year":1990}` +
			`{"id":3,"title":"Remix 12\"","year":1988}{"id":4,"title":"Last","year":2001}`},
		{line: "quote-merge.tsv", note: "line 2: a quote is taken as text", want: `{"id":1,"title":"\"Blue Monday","year":1983}{"id":2,"title":"Plain song","year":1990}` +
			`{"id":3,"title":"Remix 12\"","year":1988}{"id":4,"title":"Last","year":2001}`},
		{line: "pipes.csv --type csv -f id,tags", want: `{"id":1,"tags":"red|green|blue"}{"id":2,"tags":"big|flat|old"}{"id":3,"tags":"a|b|c"}`},
		{line: "onecol.csv --type csv --headerline", want: `{"emails":"a@x.org;b@x.org"}{"emails":"c@x.org;d@x.org"}{"emails":"e@x.org;f@x.org"}`},
		{line: "timeseries", namespace: "iot.devices", want: users},
		{line: "capped", namespace: "cap.log", want: users},
		{line: "safe", namespace: "old1.users", want: users, index: "email_1"},
		{line: "create", namespace: "old2.users", want: `{"_id":1}`},
		{line: "tiny.archive.gz", namespace: "arc.users", want: `{"_id":1,"email":"a@x.org"}`, index: "email_1"},
		{line: "s3t.json", want: first + `,"n":5}`},
		{line: "robo.json", want: first + `}{"_id":{"$oid":"65a1b2c3d4e5f60718293a4c"},"n":{"$numberLong":"5"}}`},
		{line: "compass.csv", note: "--useArrayIndexFields=false",
			want: `{"_id":"65a1b2c3d4e5f60718293a4b","tags":["red","big"],"items":[{"sku":"A1","qty":2}],"paid":"true","at":"2024-02-01T10:00:00.000Z"}`},
		{line: "idx.csv --useArrayIndexFields", want: `{"tags":["red","big"],"loc":{"coordinates":[10.7,59.9]}}`},
		{line: "cp1250b.csv", note: `Windows-1252 is a guess, which gives the letters "øíáòÈýìè"; if those are wrong, name the code page with --encoding`,
			want: `{"name":"Jiøí Dvoøák","city":"Plzeò"}{"name":"Petr Èerný","city":"Dìèín"}`},
		{line: "cp1250b.csv --encoding windows-1250", want: `{"name":"Jiří Dvořák","city":"Plzeň"}{"name":"Petr Černý","city":"Děčín"}`},
		{line: "eu.csv", note: "--decimal comma", want: `{"item":"a","price":1.25}{"item":"b","price":950}{"item":"c","price":12.0}`},
		{line: "eu.csv --decimal comma", want: `{"item":"a","price":1250}{"item":"b","price":950}{"item":"c","price":12000}`},
		{line: "merged.xlsx", note: "--merged fill", want: `{"region":"North","city":"Oslo","qty":1}{"region":"","city":"Bergen","qty":2}`},
		{line: "merged.xlsx --merged fill", want: `{"region":"North","city":"Oslo","qty":1}{"region":"North","city":"Bergen","qty":2}`},
	} {
		args := strings.Fields(c.line)
		db, name, named := strings.Cut(c.namespace, ".")
		if !named {
			db, name, args = "test", "c", append(args, "-c", "c")
		}
		notes := said(t, server, append([]string{"import", "--drop", sample(t, args[0])}, args[1:]...)...)
		collection := client.Database(db).Collection(name)
		if got := shown(documents(t, collection)); got != c.want || !strings.Contains(notes, c.note) {
			t.Errorf("%s:\n got %s\nwant %s\n%s", c.line, got, c.want, notes)
		}
		if specs := indexes(t, collection); c.index != "" && (len(specs) != 2 || specs[1].Lookup("name").StringValue() != c.index || !specs[1].Lookup("unique").Boolean()) {
			t.Errorf("%s: the indexes are %v", c.line, specs)
		}
	}

	for db, want := range map[string]string{"iot": `readings timeseries "timeField": "t"`, "cap": `log collection "capped": true`} {
		parts := strings.SplitN(want, " ", 3)
		listed, err := client.Database(db).ListCollectionSpecifications(t.Context(), bson.M{"name": parts[0], "type": parts[1]})
		if err != nil || len(listed) != 1 || !strings.Contains(listed[0].Options.String(), parts[2]) {
			t.Errorf("%s lacks %s: %v, %v", db, want, listed, err)
		}
	}

	runAll(t, client.Database("live"), `{"insert": "orders", "documents": [{"_id": 7}]}`)
	harness.Refused(t, server.Command("import", "--drop", "-d", "live", "-c", "orders", sample(t, "only")), `has no collection "orders"; it has: users`)
	if got := shown(documents(t, client.Database("live").Collection("orders"))); got != `{"_id":7}` {
		t.Errorf("a dump without orders has left %s", got)
	}
}

func TestSamplePolicies(t *testing.T) {
	server := harness.Up(t)
	server.Run("import", "-d", "clinic", "-c", "visits", sample(t, "policy-visits.json"))
	uri := server.AddUser("ana")
	harness.Refused(t, server.Command("policy", "apply", sample(t, "policy-cp1252.json")), "line 2", "not UTF-8", "Windows-1252")
	server.Run("policy", "apply", sample(t, "policy-utf16.json"))
	if got := shown(documents(t, testenv.Connect(t, uri).Database("clinic").Collection("visits"))); got != `{"_id":1,"city":"Oslo"}` {
		t.Errorf("ana sees %s", got)
	}
}

func TestSampleTextStaysText(t *testing.T) {
	server, dir := harness.Up(t), t.TempDir()
	db := server.Connect().Database("test")
	server.Run("import", "-c", "texts", sample(t, "export-text.json"))
	if got, want := server.Run("export", "-c", "texts", "-f", "tags.0"), `{"_id":{"$oid":"65a1b2c3d4e5f60718293a4b"},"tags":["x","y"]}`+"\n"; got != want {
		t.Errorf("got %s", got)
	}
	if notes := said(t, server, "export", "-c", "texts", "--type", "csv"); !strings.Contains(notes, "would be read back as such: 2. With --markText") {
		t.Errorf("a plain CSV says only: %s", notes)
	}
	const want = `{"phone":"+4915112345678","handle":"@ada","note":"- first point","zip":"01234","ver":"1.10","sku":"1E5"}`
	for name, c := range map[string]struct {
		start string
		flags []string
	}{
		"out.csv": {"phone,handle", []string{"--markText"}}, "out.tsv": {"phone\thandle", []string{"--markText"}}, "out.xlsx": {start: "PK"}, "out.parquet": {start: "PAR1"},
	} {
		path := filepath.Join(dir, name)
		server.Run(append([]string{"export", "-c", "texts", "-f", "phone,handle,note,zip,ver,sku", "-o", path}, c.flags...)...)
		server.Run(append([]string{"import", "-c", "copy", "--drop", path}, c.flags...)...)
		written, err := os.ReadFile(path)
		if got := shown(documents(t, db.Collection("copy"))); err != nil || got != want || !bytes.HasPrefix(written, []byte(c.start)) {
			t.Errorf("%s starts with %.20q, and gives %s: %v", name, written, got, err)
		}
	}
}
