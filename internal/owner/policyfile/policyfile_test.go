package policyfile_test

import (
	"strings"
	"testing"

	"example.com/qshield/internal/owner/policyfile"
)

func TestFileRoundTrips(t *testing.T) {
	const text = `{"version":3,"users":[{"name":"ana","attributes":{"since":{"$date":"2020-01-01T00:00:00Z"}},` +
		`"grants":[{"on":"d.c.x","read":true,"hide":["a.b"],"where":{"at":{"$gte":"$$user.since"}},"operators":[],"minGroup":5}],` +
		`"queries":[{"name":"q","on":"d.c","parameters":{"n":"int"},"pipeline":[{"$limit":"$$param.n"}]}]}]}`
	p, err := policyfile.Parse([]byte(text))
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
		`{"users": [{"name": "a", "grants": [{"on": "d.c", "read": true, "hiden": ["x"]}]}]}`: `"hiden"`,
		`{"users": [{"name": "a", "grants": [{"on": "d", "read": true}]}]}`:                   "DB.COLLECTION",
		"{\n\"users\": [,]}": "line 2",
		`{}`:                 `"users"`,
	} {
		if _, err := policyfile.Parse([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: want %s, got %v", text, want, err)
		}
	}
}
