package compat

import (
	"fmt"
	"testing"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/testing/internal/harness"
	"example.com/qshield/testing/internal/workload"
)

// With odd seeds, QShield's user has a grant that hides rows and a field, and mongod has only the rest.
func TestRandomTextSearches(t *testing.T) {
	server := harness.Up(t)
	plain, admin, user := testenv.Connect(t, testenv.StartMongod(t).URI("")), server.Connect(), testenv.Connect(t, server.AddUser("clerk"))
	for seed := *firstSeed; seed < *firstSeed+2**seeds; seed++ {
		name, restricted := fmt.Sprint("seed", seed), seed%2 == 1
		t.Run(name, func(t *testing.T) {
			g, owner := workload.New(t, seed), harness.NewSession(t, admin.Database(name))
			p := pair{t, harness.NewSession(t, plain.Database(name)), owner}
			if restricted {
				server.Run("grant", "clerk", name+".t", "--read", "--write", "--hide", "aside", "--where", `{"secret": null}`)
				p.qshield = harness.NewSession(t, user.Database(name))
			}
			var stored, visible []value.Doc
			for id := range 120 {
				doc := g.Doc(fmt.Sprintf("{_id: %d, <textFields>}", id))
				if stored = append(stored, doc); restricted {
					stored = append(stored, g.Doc(fmt.Sprintf("{_id: %d.5, secret: true, <textFields>}", id)))
					doc = doc.With("aside", value.Missing)
				}
				visible = append(visible, doc)
			}
			// The index is built over half of the documents, and learns the others as they come.
			index := g.Doc(`{createIndexes: "t", indexes: [<textIndex>]}`)
			for session, docs := range map[*harness.Session][]value.Doc{owner: stored, p.mongod: visible} {
				session.Must(workload.Insert("t", docs[:len(docs)/2]))
				session.Must(index)
				session.Must(workload.Insert("t", docs[len(docs)/2:]))
			}
			p.searchText(g)
			if report := owner.Must(g.Doc(`{validate: "t"}`)); !report.Get("valid").Truthy() {
				t.Errorf("the index does not agree with the documents: %v", report.Get("errors"))
			}
			if t.Failed() {
				t.Logf("under %v", index)
			}
		})
	}
}

func (p pair) searchText(g *workload.Generator) {
	const steps = 100
	fruitful := 0
	for step := range steps {
		if want, _ := p.compare(g.Doc("<textRead>"), latitude{fieldOrder: true}); !want.failed && !want.empty {
			fruitful++
		}
		if step%5 != 0 {
			continue
		}
		if _, equal := p.compare(g.Doc("<textWrite>"), latitude{fieldOrder: true}); !equal {
			return // The databases differ from here on.
		}
	}
	if fruitful < steps/4 {
		p.t.Errorf("only %d of %d searches found anything", fruitful, steps)
	}
}
