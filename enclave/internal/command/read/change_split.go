package read

import (
	"bytes"

	"example.com/qshield/enclave/internal/command/cursor"
	"example.com/qshield/enclave/internal/command/history"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// trackedEvents yields what the user's stages make of the events, in fragments where they ask for that.
type trackedEvents struct {
	stream mongoquery.Stream
	events *history.Reader
	splits bool
	// position follows what was yielded last, and before precedes it, so that a batch with no room for
	// that can go back.
	position, before history.Position
	count            int

	// fragments are those of the latest event, if it is split, and given counts those that are out.
	fragments []value.Doc
	given     int
}

// Next refuses an event whose resume token the stages have changed.
func (t *trackedEvents) Next() (value.Doc, error) {
	t.before = t.position
	for t.given >= len(t.fragments) {
		event, err := t.stream.Next()
		if event == nil || err != nil {
			t.position = t.events.Position
			return nil, err
		}
		if !bytes.Equal(event.Get("_id").Doc(), t.events.Position.Token()) {
			return nil, errcode.New(errcode.ChangeStreamFatalError, "the pipeline changed an event's _id, which is its resume token: "+
				"only transformations that retain the unmodified _id field are allowed")
		}
		if t.fragments, t.given = nil, t.events.Given; t.splits && len(event) > cursor.MaxBatchBytes {
			t.fragments = split(event)
		}
		if t.given > len(t.fragments) {
			return nil, errcode.New(errcode.ChangeStreamFatalError, "cannot resume from a fragment: the event no longer splits as it did")
		}
		if t.fragments == nil {
			t.position, t.count = t.events.Position, t.count+1
			return event, nil
		}
	}
	t.given, t.count = t.given+1, t.count+1
	t.position = t.events.Position.AfterFragment(t.given, len(t.fragments))
	var fragment value.Builder
	fragment.Add("_id", t.position.Token().Value())
	fragment.Add("splitEvent", value.NewDoc(value.F("fragment", value.Int(int64(t.given))), value.F("of", value.Int(int64(len(t.fragments))))).Value())
	fragment.AddAll(t.fragments[t.given-1])
	return fragment.Doc(), nil
}

// split shares out an event's fields other than _id, in their order. A field is never cut.
func split(event value.Doc) (fragments []value.Doc) {
	var b value.Builder
	filled := false
	for name, v := range event.All() {
		if name == "_id" {
			continue
		}
		if filled && b.Size()+len(name)+v.Size() > cursor.MaxBatchBytes {
			fragments = append(fragments, b.Doc())
			b = value.Builder{}
		}
		b.Add(name, v)
		filled = true
	}
	return append(fragments, b.Doc())
}
