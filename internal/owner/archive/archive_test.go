package archive_test

import (
	"bytes"
	"fmt"
	"io"
	"strings"
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/owner/archive"
	"example.com/qshield/internal/testsupport/testenv"
)

var content = map[string]string{"first": string(extjson.Doc(`{"_id": "one"}`)) + string(extjson.Doc(`{"_id": "two"}`)), "last": string(extjson.Doc(`{"_id": "three"}`))}

func written(t testing.TB) string {
	entries := []*archive.Entry{
		{DB: "d", Collection: "first", Metadata: "{}"}, {DB: "d", Collection: "empty"}, {DB: "d", Collection: "last", Type: "timeseries"}, {DB: "d", Collection: "v", Type: "view"},
	}
	var b bytes.Buffer
	testenv.Must(t, archive.Start(&b, entries))
	for _, e := range entries {
		testenv.Must(t, e.Write(&b, func(w io.Writer) (err error) {
			if documents := content[e.Collection]; documents != "" {
				_, err = io.WriteString(w, documents)
			}
			return err
		}))
	}
	return b.String()
}

// sound lists the entries that have no fault, and checks that each gives what was written.
func sound(t *testing.T, file string) (names []string, err error) {
	entries, err := archive.Scan(strings.NewReader(file))
	for _, e := range entries {
		if e.Fault != nil {
			continue
		}
		documents, size := e.Open(strings.NewReader(file))
		got, err := io.ReadAll(documents)
		if want, known := content[e.Collection]; err != nil || size != int64(len(got)) || known && e.Type != "view" && len(got) > 0 && string(got) != want {
			t.Fatalf("%s passes for sound with %q: %v", e.Collection, got, err)
		}
		names = append(names, fmt.Sprint(e.Collection, ":", len(got)))
	}
	return names, err
}

func TestDamageCostsOnlyWhatItTouches(t *testing.T) {
	whole := written(t)
	for what, c := range map[string]struct{ file, want string }{
		"whole":          {whole, "[first:36 empty:0 last:20 v:0] <nil>"},
		"a changed byte": {strings.Replace(whole, "two", "owt", 1), "[empty:0 last:20 v:0] <nil>"},
		"cut off":        {whole[:strings.Index(whole, "three")], "[first:36 empty:0 v:0] <nil>"},
		"with more":      {whole + "more", "[first:36 empty:0 last:20 v:0] the archive is damaged"},
		"a later format": {strings.Replace(whole, "0.1", "0.2", 1), `[] the archive has the format "0.2"`},
	} {
		if got := fmt.Sprintln(sound(t, c.file)); !strings.HasPrefix(got, c.want) {
			t.Errorf("%s: got %s", what, got)
		}
	}
	for n := range strings.LastIndex(whole, "system.buckets") {
		if names, _ := sound(t, whole[:n]); len(names) == 4 {
			t.Errorf("the first %d bytes pass for the whole", n)
		}
	}
}

func TestNoChangedByteChangesADocument(t *testing.T) {
	whole := written(t)
	for at := range len(whole) {
		for _, mask := range []byte{0x01, 0x40, 0xFF} {
			changed := []byte(whole)
			changed[at] ^= mask
			_, _ = sound(t, string(changed)) // which fails the test if a wrong document passes
		}
	}
}

func TestSegmentsMayInterleave(t *testing.T) {
	const end = "\xff\xff\xff\xff"
	whole, one := written(t), string(extjson.Doc(`{"_id": "one"}`))
	header := func(name string) string {
		return string(extjson.Doc(`{"db": "d", "collection": "` + name + `", "EOF": false}`))
	}
	file := strings.Replace(whole, one, one+end+header("empty")+end+header("first"), 1)
	if got := fmt.Sprintln(sound(t, file)); got != "[first:36 empty:0 last:20 v:0] <nil>\n" {
		t.Errorf("got %s", got)
	}
}

func FuzzArchive(f *testing.F) {
	f.Add(written(f))
	f.Fuzz(func(t *testing.T, file string) { _, _ = sound(t, file) })
}
