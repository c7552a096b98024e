package compat

import (
	"fmt"

	"example.com/qshield/mongoquery/value"
	"example.com/qshield/testing/internal/workload"
)

// runPlaces compares seeded geospatial commands, first without indexes and then with them.
func (p pair) runPlaces(seed uint64) {
	const steps = 120
	g := workload.New(p.t, seed)
	docs := make([]value.Doc, 40+260*(seed%2))
	for id := range docs {
		docs[id] = g.Doc(fmt.Sprintf("{_id: %d, <placeFields>}", id))
	}
	insert := workload.Insert("places", docs).With("ordered", value.Bool(false))
	for _, indexed := range []bool{false, true} {
		if indexed { // The indexes refuse the documents with bad geometry.
			p.compare(g.Doc(`{drop: "places"}`), latitude{})
			p.compare(g.Doc(`{createIndexes: "places", indexes: [<placeIndexes>]}`), latitude{})
		}
		p.compare(insert, latitude{})
		fruitful := 0
		for step := range steps {
			if want, _ := p.compare(g.Doc("<placeRead>"), latitude{}); !want.failed && !want.empty {
				fruitful++
			}
			if step%4 == 0 {
				if _, equal := p.compare(g.Doc("<placeWrite>"), latitude{}); !equal {
					return // The databases differ from here on.
				}
			}
		}
		if fruitful < steps/8 {
			p.t.Errorf("only %d of %d queries found anything", fruitful, steps)
		}
	}
	if reply := p.qshield.Must(g.Doc(`{validate: "places"}`)); !reply.Get("valid").Truthy() {
		p.t.Errorf("the indexes do not match the documents: %v", reply)
	}
}
