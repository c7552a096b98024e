package command

import (
	"slices"
	"strings"
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

func TestLargeEventComesInFragmentsAndResumesFromEach(t *testing.T) {
	d := deploy(t)
	start := d.must(`{"aggregate": "c", "pipeline": [{"$changeStream": {}}], "cursor": {}}`).At("cursor.postBatchResumeToken")
	large := value.String(strings.Repeat("x", 9<<20))
	d.fill("c", 1, func(i int) value.Doc { return numbered(i).With("large", large) })
	d.must(`{"insert": "c", "documents": [{"_id": 1}]}`)

	const watch = `{"aggregate": "c", "cursor": {}, "pipeline": [{"$changeStream": {"resumeAfter": %s}},
		{"$set": {"second": "$fullDocument.large", "third": "$fullDocument.large"}}%s]}`
	if reply := d.try(watch, extjson.Format(start.Doc()), ""); codeOf(reply) != errcode.BSONObjectTooLarge {
		t.Fatalf("without the stage, got code %d", codeOf(reply))
	}
	// read returns the tokens from one on, up to the small event, and the large field that came with each.
	read := func(after string) (tokens, fields []string) {
		reply := d.must(watch, after, `, {"$changeStreamSplitLargeEvent": {}}`)
		for batch := reply.At("cursor.firstBatch"); ; {
			for _, event := range batch.Array().All() {
				event := event.Doc()
				if !event.Has("splitEvent") {
					return tokens, fields
				}
				tokens = append(tokens, extjson.Format(event.Get("_id").Doc()))
				for _, path := range []string{"fullDocument.large", "second", "third"} {
					if event.At(path) == large {
						fields = append(fields, path+" in "+event.At("splitEvent.fragment").String()+" of "+event.At("splitEvent.of").String())
					}
				}
			}
			batch = d.must(`{"getMore": {"$numberLong": "%d"}, "collection": "c"}`, reply.At("cursor.id").Int64()).At("cursor.nextBatch")
		}
	}
	want := []string{"fullDocument.large in 1 of 3", "second in 2 of 3", "third in 3 of 3"}
	tokens, fields := read(extjson.Format(start.Doc()))
	if !slices.Equal(fields, want) {
		t.Fatalf("got %q", fields)
	}
	for i, token := range tokens {
		if _, fields := read(token); !slices.Equal(fields, want[i+1:]) {
			t.Errorf("after fragment %d, got %q", i+1, fields)
		}
	}
}
