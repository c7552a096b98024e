package index_test

import (
	"fmt"
	"strings"
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/index"
	"example.com/qshield/mongoquery/value"
)

// doc reads Extended JSON with single quotes.
func doc(text string) value.Doc { return extjson.Doc(strings.ReplaceAll(text, "'", `"`)) }

// normalize takes a key pattern and any options after it, and names the index n unless they do.
func normalize(keyAndOptions string) (*index.Index, error) {
	spec := doc("{'key': " + keyAndOptions + "}")
	if !spec.Has("name") {
		spec = spec.With("name", value.String("n"))
	}
	return index.Normalize(spec, nil)
}

func mustIndex(t testing.TB, keyAndOptions string) *index.Index {
	t.Helper()
	ix, err := normalize(keyAndOptions)
	if err != nil {
		t.Fatalf("%s: %v", keyAndOptions, err)
	}
	return ix
}

func TestSpecificationsThatAreRefused(t *testing.T) {
	for code, specs := range map[errcode.Code][]string{
		errcode.CannotCreateIndex: {
			`{}`, `{'a': 0}`, `{'a': true}`, `{'a': 'btree'}`, `{'a..b': 1}`, `{'$id': 1}`, `{'a.$**.b': 1}`, `{'$**': 'hashed'}`,
			`{'a': 'hashed', 'b': '2d'}`, `{'a': 1}, 'name': ''`, `{'a': 1}, 'v': 3`, `{'a': 1}, 'expireAfterSeconds': -1`,
			`{'a': 1}, 'expireAfterSeconds': 2147483648`, `{'a': 1, 'b': 1}, 'expireAfterSeconds': 1`,
			`{'$**': 1}, 'unique': true`, `{'$**': 1, 'a': 1}`, `{'a': 1}, 'sparse': true, 'partialFilterExpression': {'a': 1}`,
			`{'a': 1}, 'partialFilterExpression': {'a': {'$ne': 1}}`, `{'a': 1}, 'partialFilterExpression': {'a': {'$exists': false}}`,
			`{'a': 1}, 'partialFilterExpression': {'$and': [{'$or': [{'$and': [{'$or': [{'a': 1}]}]}]}]}`,
		},
		errcode.BadValue:                        {`{'_id': -1}`, `{'a': 1}, 'name': '_id_'`, `{'a': 1}, 'collation': {}`, `{'a': 1}, 'wildcardProjection': {'a': 1}`},
		errcode.TypeMismatch:                    {`1`, `{'a': 1}, 'unique': 'yes'`, `{'a': 1}, 'hidden': 1`},
		errcode.InvalidIndexSpecificationOption: {`{'a': 1}, 'color': 1`, `{'_id': 1}, 'unique': true`},
		errcode.FailedToParse:                   {`{'$**': 1}, 'wildcardProjection': {}`, `{'a.$**': 1}, 'wildcardProjection': {'a': 1}`},
		errcode.CommandNotSupported:             {`{'a': 'text'}, 'textIndexVersion': 1`},
		errcode.QueryFeatureNotAllowed:          {`{'a': 1}, 'partialFilterExpression': {'$expr': true}`},
		16764:                                   {`{'a': 'hashed'}, 'unique': true`},
		31254:                                   {`{'$**': 1}, 'wildcardProjection': {'a': 1, 'b': 0}`},
		31303:                                   {`{'a': 'hashed', 'b': 'hashed'}`},
		51271:                                   {`{'$**': 1}, 'wildcardProjection': {'a': '$b'}`},
	} {
		for _, spec := range specs {
			if _, err := normalize(spec); errcode.Of(err) != code {
				t.Errorf("%s: got %d (%v), want %d", spec, errcode.Of(err), err, code)
			}
		}
	}
}

func TestSpecificationIsNormalized(t *testing.T) {
	got := mustIndex(t, `{'a': -1}, 'unique': 0, 'sparse': 1, 'hidden': false, 'expireAfterSeconds': 1.5, 'ns': 'x', 'collation': {'locale': 'simple'}`).Spec
	if want := doc(`{'v': 2, 'key': {'a': -1}, 'name': 'n', 'sparse': true, 'expireAfterSeconds': 1}`); got.Value() != want.Value() {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestAmong(t *testing.T) {
	existing := []*index.Index{mustIndex(t, `{'a': 1}`)}
	for spec, want := range map[string]string{
		`{'a': 1.0}, 'hidden': true`:            "true 0",
		`{'a': 1}, 'name': 'm', 'unique': true`: "false 0",
		`{'a': 1}, 'name': 'm'`:                 "false 85",
		`{'a': 1}, 'expireAfterSeconds': 1`:     "false 85",
		`{'a': 1}, 'sparse': true`:              "false 86",
		`{'b': 1}`:                              "false 86",
	} {
		exists, err := mustIndex(t, spec).Among(existing)
		if got := fmt.Sprint(exists, errcode.Of(err)); got != want {
			t.Errorf("%s: got %s, want %s", spec, got, want)
		}
	}
}

func TestModification(t *testing.T) {
	for _, c := range []struct {
		spec, change, reply string
		code                errcode.Code
	}{
		{`{'a': 1}`, `'hidden': 1`, `{'hidden_old': false, 'hidden_new': true}`, 0},
		{`{'a': 1}`, `'hidden': false`, `{}`, 0},
		{`{'a': 1}, 'expireAfterSeconds': 5`, `'expireAfterSeconds': 7`, `{'expireAfterSeconds_old': 5, 'expireAfterSeconds_new': 7}`, 0},
		{`{'a': 1}, 'prepareUnique': true`, `'unique': true`, `{'unique_new': true}`, 0},
		{`{'a': 1}`, `'unique': true`, `{}`, errcode.InvalidOptions},
		{`{'$**': 1}`, `'expireAfterSeconds': 1`, `{}`, errcode.InvalidOptions},
		{`{'_id': 1}`, `'hidden': true`, `{}`, errcode.BadValue},
	} {
		m, err := index.ParseModification(doc("{'name': 'n', " + c.change + "}"))
		if err != nil {
			t.Fatal(err)
		}
		_, reply, err := m.Apply(mustIndex(t, c.spec))
		if errcode.Of(err) != c.code || !value.Equal(reply.Value(), doc(c.reply).Value(), nil) {
			t.Errorf("%s on %s: got %v, %v", c.change, c.spec, reply, err)
		}
	}
}

func TestKeys(t *testing.T) {
	for _, c := range []struct {
		spec, doc, keys string
		code            errcode.Code
	}{
		{`{'a': 1, 'b': -1}`, `{'b': [1, 2, 1]}`, `[{'a': null, 'b': 2}, {'a': null, 'b': 1}]`, 0},
		{`{'a': 1}`, `{'a': []}`, `[{'a': {'$undefined': true}}]`, 0},
		{`{'a.b': 1, 'a.c': 1}`, `{'a': [{'b': 1, 'c': 2}, 4, {'b': [7, [8]]}]}`,
			`[{'a.b': null, 'a.c': null}, {'a.b': 1, 'a.c': 2}, {'a.b': 7, 'a.c': null}, {'a.b': [8], 'a.c': null}]`, 0},
		{`{'a.0': 1}`, `{'a': [[1, 2], 3]}`, `[{'a.0': [1, 2]}]`, 0},
		{`{'a': 1}, 'sparse': true`, `{'b': 1}`, `[]`, 0},
		{`{'a': 1}, 'partialFilterExpression': {'b': {'$gt': 1}}`, `{'a': 1, 'b': 1}`, `[]`, 0},
		{`{'$**': 1}`, `{'_id': 1, 'a': [{'b': 1}, {}]}`, `[{'$_path': 'a', 'a': {}}, {'$_path': 'a.b', 'a.b': 1}]`, 0},
		{`{'$**': 1}, 'wildcardProjection': {'a.b': 1, '_id': 1}`, `{'_id': 1, 'a': {'b': 2, 'c': 3}}`, `[{'$_path': '_id', '_id': 1}, {'$_path': 'a.b', 'a.b': 2}]`, 0},
		// The hashes are those that mongod 6.0.5 returns.
		{`{'a': 'hashed'}`, `{'a': 1.9}`, `[{'a': 5902408780260971510}]`, 0},
		{`{'a': 'hashed'}`, `{}`, `[{'a': 2338878944348059895}]`, 0},
		{`{'a': 'hashed'}`, `{'a': 'a'}`, `[{'a': 2780795045148116090}]`, 0},
		{`{'a': 'hashed'}`, `{'a': {'x': 1}}`, `[{'a': 7474495253792072532}]`, 0},
		{`{'a.b': 'hashed'}`, `{'a': []}`, `[]`, 16766},
		{`{'a': 1, 'b.c': 1}`, `{'a': [1], 'b': [{'c': 1}]}`, `[]`, errcode.CannotIndexParallelArrays},
		{`{'a': 'hashed', 'b': 1}`, `{'b': [1]}`, `[]`, 16766},
		{`{'a.0': 1, 'b': 1}`, `{'a': [1], 'b': [1]}`, `[]`, errcode.CannotIndexParallelArrays},
		{`{'a.0': 1}`, `{'a': [{'0': 1}]}`, `[]`, 16746},
	} {
		ix := mustIndex(t, c.spec)
		var keys index.Keys
		if err := ix.Keys(doc(c.doc), &keys); errcode.Of(err) != c.code {
			t.Errorf("%s of %s: got %v, want code %d", c.spec, c.doc, err, c.code)
		}
		var got value.ArrayBuilder
		for _, key := range keys.List {
			fields, err := ix.KeyValue(doc(c.doc), key)
			if err != nil {
				t.Fatal(err)
			}
			got.Add(fields.Value())
		}
		if got := got.Array().Value(); got != doc("{'k': "+c.keys+"}").Get("k") {
			t.Errorf("%s of %s: got %v, want %s", c.spec, c.doc, got, c.keys)
		}
	}
}

func TestReads(t *testing.T) {
	for _, c := range []struct {
		spec, path string
		want       bool
	}{
		{`{'a.b': 1}`, "a", true}, {`{'a': 1}`, "a.b", true}, {`{'a.b': 1}`, "a.c", false}, {`{'ab': 1}`, "a", false},
		{`{'a.0.b': 1}`, "a.b", true}, {`{'$**': 1}`, "x", true}, {`{'a.$**': 1}`, "x", false},
		{`{'a': 1}, 'partialFilterExpression': {'x': 1}`, "x", true},
	} {
		if got := mustIndex(t, c.spec).Reads(c.path); got != c.want {
			t.Errorf("%s reads %s: got %v", c.spec, c.path, got)
		}
	}
}
