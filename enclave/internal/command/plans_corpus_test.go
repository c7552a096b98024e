package command

import (
	"compress/gzip"
	"encoding/binary"
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

func TestPlansOfTheConformanceCases(t *testing.T) {
	const folder = "../../../../shared/conformance/cases"
	files, _ := filepath.Glob(folder + "/*.bson.gz")
	if len(files) == 0 {
		t.Skip("needs", folder)
	}
	var commands, stages, writes int
	for _, file := range files {
		d := watchedDeployment(t)
		for _, c := range readCases(t, file) {
			for _, step := range c.Get("steps").Array().All() {
				command := step.Doc().Get("command").Doc().With("$db", step.Doc().Get("db"))
				plan := mongoquery.Compile(command)
				commands, stages = commands+1, stages+checkStageNodes(t, command, plan)
				// A write that the plan does not show is either made, or refused as an internal error.
				reply, changed := d.watch(command, plan)
				if !plan.Writes() && (changed || codeOf(reply) == errcode.InternalError) {
					t.Errorf("%v has no write node; the data changed: %v, and the reply is %v", command, changed, reply)
				}
				if changed {
					writes++
				}
			}
			d.must(`{"dropDatabase": 1, "$db": %q}`, c.Get("db").Str())
		}
	}
	t.Logf("%d commands have %d stages, and %d changed data", commands, stages, writes)
	if stages == 0 || writes == 0 {
		t.Error("too little was tested")
	}
}

// readCases splits a compressed file into its BSON documents.
func readCases(t *testing.T, file string) (cases []value.Doc) {
	f, err := os.Open(file)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = f.Close() }()
	r, err := gzip.NewReader(f)
	if err != nil {
		t.Fatal(err)
	}
	data, err := io.ReadAll(r)
	if err != nil {
		t.Fatal(err)
	}
	for len(data) > 0 {
		size := binary.LittleEndian.Uint32(data)
		cases, data = append(cases, data[:size]), data[size:]
	}
	return cases
}

// checkStageNodes compares the stages in a command's text with those that its nodes show in a proof,
// and returns their number.
func checkStageNodes(t *testing.T, command value.Doc, plan mongoquery.Plan) int {
	var shown []string
	for _, node := range plan.Nodes {
		switch key, name := node.Params.First(); {
		case len(node.Inputs) == 0 && key != "stage": // a scan, or a whole command
		case key == "stage" || key == "command" && name.Type() == value.TypeString:
			shown = append(shown, name.Str())
		default:
			shown = append(shown, key)
		}
	}
	sent := sentStages(command)
	if !slices.Equal(sent, shown) {
		t.Errorf("%v has the stages %q, and its plan shows %q", command, sent, shown)
	}
	return len(sent)
}

// sentStages reads a command's stages without the help of package plan.
func sentStages(command value.Doc) (stages []string) {
	clauses := func(optionsAndStages ...string) {
		for pair := range slices.Chunk(optionsAndStages, 2) {
			if v := command.Get(pair[0]); v.Truthy() && v != value.NewDoc().Value() {
				stages = append(stages, pair[1])
			}
		}
	}
	switch name, target := command.First(); name {
	case "explain":
		return sentStages(target.Doc())
	case "aggregate":
		return pipelineStages(command.Get("pipeline"))
	case "find":
		clauses("filter", "$match", "sort", "$sort", "skip", "$skip", "limit", "$limit", "projection", "$project")
	case "count":
		clauses("query", "$match", "skip", "$skip", "limit", "$limit")
		return append(stages, "$count")
	case "distinct":
		clauses("query", "$match")
		return append(stages, "distinct")
	}
	return stages
}

// pipelineStages lists each stage after those that are nested in it.
func pipelineStages(pipeline value.Value) (stages []string) {
	for _, stage := range pipeline.Array().All() {
		name, spec := stage.Doc().First()
		for option, nested := range spec.Doc().All() {
			if option == "pipeline" && (name == "$lookup" || name == "$unionWith") || name == "$facet" {
				stages = append(stages, pipelineStages(nested)...)
			}
		}
		stages = append(stages, name)
	}
	return stages
}
