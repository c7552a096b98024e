package stage

import (
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

const splitLargeEvent = "$changeStreamSplitLargeEvent"

// parseSplitLargeEvent adds no operator. The stream itself splits what its last stage yields, since it
// has to resume between two fragments.
func parseSplitLargeEvent(_ parser, spec value.Value) ([]Stage, error) {
	if spec.Type() != value.TypeDoc || !spec.Doc().IsEmpty() {
		return nil, errcode.New(7182800, "the specification of %s must be an empty object", splitLargeEvent)
	}
	return nil, nil
}
