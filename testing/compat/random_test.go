package compat

import (
	"flag"
	"fmt"
	"regexp"

	"example.com/qshield/mongoquery/value"
	"example.com/qshield/testing/internal/workload"
)

var (
	seeds     = flag.Uint64("seeds", 8, "how many random databases to compare")
	firstSeed = flag.Uint64("first-seed", 0, "the seed of the first")
)

var picksAmongEquals = regexp.MustCompile(`\$(min|max)N?\x00`)

// variants keep $expr from sparse indexes, with which mongod loses the documents that lack the field.
var variants = [4]string{1: "sparse = key: <keys>", 3: "expression = {$cond: [<condition>, true, false]}"}

// kinds make the collection clustered or capped for one seed in eight each. The rule keeps descending
// sorts from a clustered one, which mongod 6.0.5 sometimes leaves ascending.
var kinds = [8]struct{ options, rule string }{
	2: {"clusteredIndex: {key: {_id: 1}, unique: true}", "sign = 1"},
	4: {"capped: true, size: 5000, max: 28", ""},
}

// runRandom compares seeded writes and queries. Odd seeds have indexes, and two seeds in eight a
// collection of many leaves.
func (p pair) runRandom(seed uint64) {
	g := workload.New(p.t, seed, variants[seed%4], kinds[seed%8].rule)
	rows, steps := 30, 600
	if seed%8 >= 6 {
		rows, steps = 1500, 150
	}
	if options := kinds[seed%8].options; options != "" {
		p.compare(g.Doc(`{create: "c", `+options+`}`), latitude{})
	}
	p.fill(g, "c", rows)
	p.fill(g, "d", 15)
	p.compare(g.Doc("<view>"), latitude{})
	for range 6 * (seed % 2) {
		p.compare(g.Doc(`{createIndexes: "c", indexes: [<index>]}`), latitude{})
		p.compare(g.Doc(`{createIndexes: "d", indexes: [<index>]}`), latitude{})
	}
	fruitful := 0
	for step := range steps {
		read := g.Doc("<read>")
		if want, _ := p.compare(read, latitude{fieldOrder: true, numberTypes: picksAmongEquals.Match(read)}); !want.failed && !want.empty {
			fruitful++
		}
		if step%4 == 0 && !p.compareWrite(g) {
			return // The databases differ from here on.
		}
	}
	p.compare(g.Doc(`{find: "c", sort: {_id: 1}}`), latitude{})
	if fruitful < steps/2 {
		p.t.Errorf("only %d of %d queries found anything", fruitful, steps)
	}
	p.compare(g.Doc(`{dropDatabase: 1}`), latitude{})
}

// runSeries compares seeded queries on a time series, with indexes for odd seeds.
func (p pair) runSeries(seed uint64) {
	g := workload.New(p.t, seed)
	p.compare(g.Doc(`{create: "series", timeseries: {timeField: "t", metaField: "n"}}`), latitude{})
	if seed%2 == 1 {
		p.compare(g.Doc(`{createIndexes: "series", indexes: [{name: "a", key: {n: 1, t: <sign>}}, {name: "b", key: {x: 1}}]}`), latitude{})
	}
	p.fill(g, "series", 200)
	for range 30 {
		p.compare(g.Doc("<seriesRead>"), latitude{fieldOrder: true})
		p.compare(g.Doc("<seriesWrite>"), latitude{})
	}
}

func (p pair) compareWrite(g *workload.Generator) bool {
	write := g.Doc("<write>")
	if _, equal := p.compare(write, latitude{}); !equal {
		return false
	}
	_, equal := p.compare(g.Doc(`{find: "c", filter: {_id: {$lt: 40}}, sort: {_id: 1}}`), latitude{})
	if !equal {
		p.t.Logf("after %v", write)
	}
	return equal
}

// fill pads the documents of a large collection, so that few of them make a leaf.
func (p pair) fill(g *workload.Generator, collection string, rows int) {
	docs := make([]value.Doc, rows)
	for id := range docs {
		if docs[id] = g.Doc(fmt.Sprintf("{_id: %d, <fields>}", id)); id >= 100 {
			docs[id] = docs[id].With("pad", value.String(fmt.Sprintf("%500d", id)))
		}
	}
	insert := workload.Insert(collection, docs)
	p.mongod.Must(insert)
	p.qshield.Must(insert)
}
