package policyfile_test

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"

	"example.com/qshield/internal/owner/policyfile"
)

func TestFileRoundTrips(t *testing.T) {
	const text = `{"version":3,"users":[{"name":"ana","attributes":{"since":{"$date":"2020-01-01T00:00:00.000Z"}},` +
		`"grants":[{"on":"d.c.x","read":true,"hide":["a.b"],"where":{"at":{"$gte":"$$user.since"}},"operators":[],"minGroup":5}],` +
		`"queries":[{"name":"q","on":"d.c","parameters":{"n":"int"},"pipeline":[{"$limit":"$$param.n"}]}]}]}`
	p, err := policyfile.Read(strings.NewReader(text))
	if err != nil {
		t.Fatal(err)
	}
	b, err := policyfile.Format(p)
	if got := strings.Join(strings.Fields(string(b)), ""); err != nil || got != text {
		t.Errorf("got %s: %v", got, err)
	}
}

func TestMistakesAreNamed(t *testing.T) {
	for text, want := range map[string]string{
		`{"users": [{"name": "a", "grants": [{"on": "d.c", "read": true, "hiden": ["x"]}]}]}`:            `"hiden"`,
		`{"users": [{"name": "a", "grants": [{"on": "d", "read": true}]}]}`:                              "DB.COLLECTION",
		`{"users": [{"name": "a", "grants": [{"on": "d.c", "read": true, "hide": ["x"], "hide": []}]}]}`: `"hide" twice`,
		`{"users": [{"name": "a", "grants": [{"on": "d.c", "read": true, "hide": ["x"], "Hide": []}]}]}`: `both "hide" and "Hide"`,
		`{"users": [{"name": "a", "grants": [{"on": "d.c", "read": true, "hide": ["\ud800"]}]}]}`:        "surrogate",
		`{"users": [{"name": "a", "grants": [{"minGroup": "5"}]}]}`:                                      "line 1: users.grants.minGroup takes a whole number, not this string",
		`{"users": []} }`:                          "after the end",
		"{\"users\": [\n{\"name\": \"J\xf6rg\"}]}": "line 2: the text is not UTF-8",
		"{\"users\": [{\"name\": \"J\ufffdrg\"}]}": "U+FFFD",
		"\xff\xfe{\x00\"\x00\x00\xd8\"\x00":        "not valid UTF-16",
		"{\n\"users\": [,]}":                       "line 2",
		`{}`:                                       `"users"`,
	} {
		if _, err := policyfile.Read(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: want %s, got %v", text, want, err)
		}
	}
}

func TestUnicodeFilesAreRead(t *testing.T) {
	for _, e := range []encoding.Encoding{
		unicode.UTF8BOM, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
	} {
		text, err := e.NewEncoder().String(`{"users": [{"name": "a", "grants": [{"on": "d.c", "read": true, "hide": ["Größe"]}]}]}`)
		if err != nil {
			t.Fatal(err)
		}
		if p, err := policyfile.Read(strings.NewReader(text)); err != nil || p.Users[0].Grants[0].Hidden[0] != "Größe" {
			t.Errorf("%v: got %v: %v", e, p, err)
		}
	}
}
