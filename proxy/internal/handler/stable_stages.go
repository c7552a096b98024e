package handler

import (
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// checkStableStages refuses, under apiStrict, a pipeline that starts with a stage which version 1 of the
// stable API leaves out. Of $collStats it has only count.
func checkStableStages(request value.Doc) error {
	if name, _ := request.First(); name != "aggregate" || !request.Get("apiStrict").Truthy() {
		return nil
	}
	switch stage, options := request.Get("pipeline").Array().At(0).Doc().First(); stage {
	case "$collStats":
		if options.Doc().With("count", value.Missing).IsEmpty() {
			return nil
		}
		fallthrough
	case "$currentOp", "$indexStats", localSessionsStage, "$listSessions":
		return errcode.New(errcode.APIStrictError, "%s is not allowed with 'apiStrict: true' in API Version 1", stage)
	}
	return nil
}
