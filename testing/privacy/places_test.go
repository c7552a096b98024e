package privacy

import (
	"fmt"

	"example.com/qshield/mongoquery/value"
	"example.com/qshield/testing/internal/workload"
)

// fillPlaces makes the collection for geospatial commands. The hidden field v is a location too.
// Many rows share a few spots, so that ties show any order that hidden rows could change.
func (w *world) fillPlaces(indexed bool) {
	if indexed {
		w.admin.Must(w.shown.Doc(`{createIndexes: "places", indexes: [<placeIndexes>, {name: "v", key: {v: "2dsphere"}}]}`))
	}
	var docs []value.Doc
	for id := range 150 {
		fields := []string{"<placeFields>", "n: <digit>, at: [<small>, <small>], area: [<small>, 2]"}[id%2]
		doc := w.shown.Doc(fmt.Sprintf("{_id: %d, %s}", id, fields))
		if w.hidesFields {
			doc = doc.With("v", w.hidden.Doc("{v: <pair>}").Get("v"))
		}
		docs = append(docs, doc)
		for i := 0; w.hidesRows && i < 4 && (w.crowded || w.random.IntN(9) == 0); i++ {
			docs = append(docs, w.hidden.Doc(fmt.Sprintf("{_id: %d.%d, secret: true, %s}", id, 5+i, fields)))
		}
	}
	w.admin.Send(workload.Insert("places", docs).With("ordered", value.Bool(false))) // An index refuses bad geometry.
}
