// Package casefile runs tests that are kept as files with one Extended JSON document on each line.
//
// A case holds its inputs and either "want", the exact result, or "code", that of the refusal.
// Blank lines and lines that start with # are skipped.
package casefile

import (
	"os"
	"strings"
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// Run checks what answer gives for each case in the file.
func Run(t *testing.T, path string, answer func(c value.Doc) (value.Value, error)) {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	for i, line := range strings.Split(string(text), "\n") {
		if line == "" || line[0] == '#' {
			continue
		}
		c, err := extjson.Parse(line)
		if err != nil || c.Has("want") == c.Has("code") {
			t.Fatalf("%s:%d: not a case with either want or code: %v", path, i+1, err)
		}
		got, err := answer(c)
		switch code := errcode.Code(c.Get("code").Int32()); {
		case errcode.Of(err) != code || err != nil && code == 0:
			t.Errorf("%s:%d: %s\ngot code %d: %v", path, i+1, line, errcode.Of(err), err)
		case err == nil && got != c.Get("want"):
			t.Errorf("%s:%d: %s\ngot %s", path, i+1, line, extjson.Format(value.NewDoc(value.F("want", got))))
		}
	}
}
