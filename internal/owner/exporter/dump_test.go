package exporter

import (
	"bytes"
	"context"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/owner/archive"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// A scripted runner has one database of small collections. The second is damaged after its first batch.
type scripted struct {
	collections, open, mostOpen int
	// changes is how many more listings of an index find it changed.
	changes int
}

func (s *scripted) Run(_ context.Context, command value.Doc) (value.Doc, error) {
	reply := func(format string, args ...any) (value.Doc, error) {
		return extjson.Doc(`{"cursor": {` + fmt.Sprintf(format, args...) + `}}`), nil
	}
	switch name, argument := command.First(); {
	case name == "listCollections":
		var listed []string
		for i := range s.collections {
			listed = append(listed, fmt.Sprintf(`{"name": "c%04d", "type": "collection"}`, i))
		}
		return reply(`"firstBatch": [%s]`, strings.Join(listed, ","))
	case name == "listIndexes":
		s.changes = max(0, s.changes-1)
		return reply(`"firstBatch": [{"name": "index %d"}]`, s.changes)
	case name == "aggregate":
		return reply("")
	case name == "find":
		s.open++
		s.mostOpen = max(s.mostOpen, s.open)
		return reply(`"id": 1, "atClusterTime": 7`)
	case name == "killCursors":
		s.open--
		return reply("")
	case command.Get("collection").Str() != "c0001":
		s.open--
		return reply(`"id": 0, "nextBatch": [{"_id": 1}]`)
	case argument.Int64() == 1:
		return reply(`"id": 2, "nextBatch": [{"_id": 1}]`)
	default:
		return nil, errcode.New(errcode.ChecksumMismatch, "a page is damaged")
	}
}

func TestADamagedCollectionStopsNoOther(t *testing.T) {
	runner := &scripted{collections: openAhead + 50}
	dump, err := StartDump(t.Context(), runner, "d", "")
	testenv.Must(t, err)
	var file bytes.Buffer
	testenv.Must(t, dump.WriteArchive(t.Context(), &file))
	dump.Close(t.Context())
	entries, err := archive.Scan(&file)
	if err != nil || len(entries) != runner.collections || runner.open != 0 || runner.mostOpen > openAhead+1 {
		t.Fatalf("%d entries, with %+v: %v", len(entries), runner, err)
	}
	for i, entry := range entries {
		if _, size := entry.Open(nil); (entry.Fault != nil) != (i == 1) || size != 14 {
			t.Errorf("%s has %d bytes: %v", entry.Collection, size, entry.Fault)
		}
	}

	dir := t.TempDir()
	dump, err = StartDump(t.Context(), &scripted{collections: 3}, "d", "")
	testenv.Must(t, err)
	testenv.Must(t, dump.WriteFolder(t.Context(), dir, false))
	files, err := filepath.Glob(filepath.Join(dir, "*", "*"))
	if got := strings.ReplaceAll(fmt.Sprint(files), filepath.Join(dir, "d")+"/", ""); err != nil || got != "[c0000.bson c0000.metadata.json c0002.bson c0002.metadata.json]" {
		t.Errorf("the folder has %s: %v", got, err)
	}
}

func TestTheListMustBeThatOfTheSnapshot(t *testing.T) {
	dump, err := StartDump(t.Context(), &scripted{collections: 1, changes: 3}, "d", "")
	if err != nil || !strings.Contains(dump.Collections[0].Metadata, "index 0") {
		t.Errorf("got %+v: %v", dump, err)
	}
	if _, err := StartDump(t.Context(), &scripted{collections: 1, changes: 1000}, "d", ""); err == nil {
		t.Error("a dump starts although its indexes never stop changing")
	}
}
