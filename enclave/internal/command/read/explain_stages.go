package read

import (
	"time"

	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/value"
)

// stages returns the access path, under the stages by which a find sorts, skips, projects and limits. It is nil
// for a query that reads no collection.
func (p *pathRecorder) stages(c *call.Call) value.Doc {
	stages, access := p.path, p.path.Get("stage").Str()
	if c.Name != "find" || stages == nil || access == "EOF" {
		return stages
	}
	wrap := func(stage, field string, v value.Value) {
		stages = value.NewDoc(value.F("stage", value.String(stage)), value.F(field, v), value.F("inputStage", stages.Value()))
	}
	if sort := c.Arg("sort"); !sort.Doc().IsEmpty() && !sort.Doc().Has("$natural") && !p.sorted {
		wrap("SORT", "sortPattern", sort)
	}
	if skip := mongoquery.IntArgument(c.Arg("skip")); skip > 0 {
		wrap("SKIP", "skipAmount", value.Int(skip))
	}
	if projection := c.Arg("projection"); !projection.Doc().IsEmpty() && access == "IXSCAN" {
		wrap("PROJECTION_COVERED", "transformBy", projection)
	} else if !projection.Doc().IsEmpty() {
		wrap("PROJECTION_DEFAULT", "transformBy", projection)
	}
	if limit := mongoquery.IntArgument(c.Arg("limit")); limit > 0 && access != "IDHACK" {
		wrap("LIMIT", "limitAmount", value.Int(limit))
	}
	return stages
}

// addExecutionStats runs the query to its end.
func addExecutionStats(c *call.Call, k *Catalog, pipeline *mongoquery.Pipeline, stages value.Doc) error {
	started, returned := time.Now(), int64(0)
	stream, err := pipeline.Open(k)
	if err != nil {
		return err
	}
	for ; ; returned++ {
		var doc value.Doc
		if doc, err = stream.Next(); doc == nil || err != nil {
			break
		}
	}
	if stream.Close(); err != nil {
		return err
	}
	var b value.Builder
	b.Add("executionSuccess", value.Bool(true))
	b.Add("nReturned", value.Int(returned))
	b.Add("executionTimeMillis", c.MillisSince(started))
	b.Add("totalKeysExamined", value.Int(c.Work.Keys))
	b.Add("totalDocsExamined", value.Int(c.Work.Documents()))
	if stages != nil {
		// The totals are those of the stages only if nothing else was read.
		if searches(&c.Work) == 1 {
			stages = withCounts(stages, &c.Work)
		}
		if c.Name == "find" {
			stages = stages.With("nReturned", value.Int(returned))
		}
		b.Add("executionStages", stages.Value())
	}
	c.Reply.Add("executionStats", b.Doc().Value())
	return nil
}

func searches(work *database.Work) int64 {
	n := work.Scans
	for _, index := range work.Indexes {
		n += index.Count
	}
	return n
}

// withCounts adds to each stage what it examined.
func withCounts(stage value.Doc, work *database.Work) value.Doc {
	if input := stage.Get("inputStage").Doc(); input != nil {
		stage = stage.With("inputStage", withCounts(input, work).Value())
	}
	switch stage.Get("stage").Str() {
	case "COLLSCAN", "FETCH":
		return stage.With("docsExamined", value.Int(work.Documents()))
	case "IDHACK":
		return stage.With("keysExamined", value.Int(work.Keys)).With("docsExamined", value.Int(work.Documents()))
	case "IXSCAN":
		return stage.With("keysExamined", value.Int(work.Keys))
	}
	return stage
}
