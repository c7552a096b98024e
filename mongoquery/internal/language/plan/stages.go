package plan

import "example.com/qshield/mongoquery/value"

// StageKind returns the kind of operator that runs a stage. A stage that the engine will refuse
// counts as a projection.
func StageKind(name string) Kind {
	switch name {
	case "$documents", "$collStats", "$indexStats", "$listSearchIndexes", "$currentOp", "$listSessions", "$listLocalSessions", "$changeStream":
		return Source
	case "$match", "$redact", "$geoNear", "$vectorSearch":
		return Select
	case "$group", "$count", "$bucket", "$bucketAuto", "$sortByCount", "distinct":
		return Aggregate
	case "$lookup", "$graphLookup":
		return Join
	case "$sort":
		return Sort
	case "$limit", "$skip", "$sample":
		return Limit
	case "$unwind":
		return Unwind
	case "$unionWith", "$facet":
		return Union
	case "$setWindowFields", "$densify", "$fill":
		return Window
	case "$out", "$merge":
		return Write
	}
	return Project
}

// pipeline adds the stages after the node at, or after a scan of ns, and returns the last node.
func (c *compiler) pipeline(ns namespace, stages value.Value, at int) int {
	for _, stage := range stages.Array().All() {
		if c.full() {
			break
		}
		name, _ := stage.Doc().First()
		if at == none && StageKind(name) != Source {
			at = c.source(ns)
		}
		node := c.stage(ns, stage.Doc(), at)
		c.nodes[node].stage, c.nodes[node].follows, at = stage, at, node
	}
	if at == none {
		return c.source(ns)
	}
	return at
}

// stage adds the node of a stage, after those of its sub-pipelines. Only a source can follow none.
func (c *compiler) stage(ns namespace, stage value.Doc, at int) int {
	name, spec := stage.First()
	kind := StageKind(name)
	if at == none {
		return c.add(Source, ns.params("stage", name).With("spec", spec))
	}
	switch name {
	case "$lookup", "$graphLookup":
		return c.combine(name, spec, at, ns.other(spec.Doc().Get("from")))
	case "$unionWith":
		return c.combine(name, spec, at, ns.other(named(spec, "coll")))
	case "$facet":
		return c.facet(ns, spec.Doc(), at)
	case "$out":
		return c.add(Write, ns.other(spec).params("command", name), at)
	case "$merge":
		return c.add(Write, ns.other(named(spec, "into")).params("command", name), at)
	}
	if stage == nil {
		stage = value.NewDoc()
	}
	return c.add(kind, stage, at)
}

// named returns the name in a stage that may be given whole or as one of its options.
func named(spec value.Value, option string) value.Value {
	if spec.Type() == value.TypeDoc {
		return spec.Doc().Get(option)
	}
	return spec
}

// combine adds a stage whose second input is a pipeline on another collection.
func (c *compiler) combine(name string, spec value.Value, at int, from namespace) int {
	stages := spec.Doc().Get("pipeline")
	if !stages.IsMissing() {
		spec = spec.Doc().With("pipeline", value.Missing).Value()
	}
	return c.add(StageKind(name), single(name, spec), at, c.pipeline(from, stages, none))
}

// facet adds a branch for each pipeline, and the union that gathers them.
func (c *compiler) facet(ns namespace, facets value.Doc, at int) int {
	var names value.ArrayBuilder
	var branches []int
	for name, stages := range facets.All() {
		if c.full() || len(branches) == maxNodes {
			c.growth = maxGrowth + 1 // an empty branch has an edge, but no node
			break
		}
		names.Add(value.String(name))
		branches = append(branches, c.pipeline(ns, stages, at))
	}
	if branches == nil {
		branches = []int{at}
	}
	return c.add(Union, single("$facet", names.Array().Value()), branches...)
}
