// Package stage builds the stages of a pipeline from the nodes of its plan, with
// MongoDB's validation and error codes.
//
// A parsed stage is plain data, which the optimiser rearranges and the engines inspect. Stages that
// are shorthand are expanded: $bucket and $sortByCount become a Group and a Sort. To add a stage,
// give it a row in the table here, a kind in package plan and an operator in package pipeline.
package stage

import (
	"maps"
	"slices"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/value"
)

// A Stage is one step of a pipeline.
type Stage interface {
	// Name returns the name of the stage in the query language.
	Name() string
}

// A Transform is a stage that turns each document into one other.
type Transform interface {
	Stage
	Apply(doc value.Doc, env *expr.Env) (value.Doc, error)
}

// A Variable takes the value of an expression for each input document.
type Variable struct {
	Slot  expr.Slot
	Value expr.Expr
}

// A Nested is a pipeline on another namespace, inside a stage.
type Nested struct {
	From Namespace
	// Stages run on From, ahead of any join with the input. When From is a view, the engine replaces it
	// with the view's collection, and puts the view's stages first.
	Stages []Stage
}

// A syntax says how to read a stage and where it may stand.
type syntax struct {
	parse func(p parser, spec value.Value) ([]Stage, error)
	// The stage must come first, or last.
	first, last bool
	// whole says that the stage starts a pipeline on a database and not on a collection.
	whole bool
	// barred are the places that do not allow the stage.
	barred place
	// refused marks a stage that is checked here, but that no catalog supplies.
	refused bool
}

const nested = inLookup | inUnion | inView

// syntaxes is the table of all that is supported. A parser carries it, since its own entries parse
// nested pipelines.
var syntaxes = map[string]syntax{
	"$match":           {parse: parseMatch},
	"$project":         {parse: parseProject},
	"$addFields":       {parse: parseAddFields},
	"$set":             {parse: parseAddFields},
	"$unset":           {parse: parseUnset},
	"$replaceRoot":     {parse: parseReplaceRoot},
	"$replaceWith":     {parse: parseReplaceWith},
	"$geoNear":         {parse: parseGeoNear, barred: inFacet},
	"$redact":          {parse: parseRedact},
	"$unwind":          {parse: parseUnwind},
	"$sort":            {parse: parseSort},
	"$skip":            {parse: parseSkip},
	"$limit":           {parse: parseLimit},
	"$sample":          {parse: parseSample},
	"$group":           {parse: parseGroup},
	"$count":           {parse: parseCount},
	"$sortByCount":     {parse: parseSortByCount},
	"$bucket":          {parse: parseBucket},
	"$bucketAuto":      {parse: parseBucketAuto},
	"$setWindowFields": {parse: parseSetWindowFields},
	"$densify":         {parse: parseDensify},
	"$fill":            {parse: parseFill},
	"$lookup":          {parse: parseLookup},
	"$graphLookup":     {parse: parseGraphLookup},
	"$unionWith":       {parse: parseUnionWith},
	"$facet":           {parse: parseFacet, barred: inFacet},
	"$out":             {parse: parseOut, last: true, barred: inFacet | nested},
	"$merge":           {parse: parseMerge, last: true, barred: inFacet | nested},

	"$vectorSearch":      {parse: parseVectorSearch, first: true, barred: inFacet | inLookup | inView},
	"$listSearchIndexes": {parse: supplied(errcode.FailedToParse), first: true, barred: inFacet},
	"$documents":         {parse: parseDocuments, first: true, whole: true, barred: inFacet},
	"$collStats":         {parse: supplied(5447000), first: true, barred: inFacet},
	"$indexStats":        {parse: supplied(errcode.IndexStatsSpecNotEmpty), first: true, barred: inFacet},
	"$changeStream":      {parse: supplied(errcode.ChangeStreamSpecNotObject), first: true, barred: inFacet | nested},
	"$currentOp":         {parse: supplied(errcode.TypeMismatch), first: true, whole: true, barred: inFacet},
	"$listLocalSessions": {parse: supplied(errcode.TypeMismatch), first: true, whole: true, barred: inFacet, refused: true},
	"$listSessions":      {parse: supplied(errcode.TypeMismatch), first: true, barred: inFacet, refused: true},

	splitLargeEvent: {parse: parseSplitLargeEvent, last: true, barred: inFacet | nested},
}

// Names lists the supported stages, sorted.
func Names() []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(syntaxes)), func(name string) bool { return syntaxes[name].refused })
}

// unknown is the error for a name that is not in the table.
func (p parser) unknown(name string) error {
	switch name {
	case "$search", "$searchMeta", "$planCacheStats", "$listCatalog",
		"$listSampledQueries", "$shardedDataDistribution", "$queryStats":
		if p.inside&inFacet != 0 {
			return barredFromFacet(name)
		}
		return errcode.Unsupported("the stage " + name)
	}
	return errcode.New(errcode.UnknownStage, "Unrecognized pipeline stage name: '%s'", name)
}
