package window

import (
	"maps"
	"slices"
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/order"
	"example.com/qshield/mongoquery/value"
)

// A function computes one output over one partition.
type function interface {
	// at returns the value for row i. It is called for each row in turn.
	at(i int) (value.Value, error)
	// oldest returns the first row that a later call may read, of those before the current one.
	oldest() int
}

// An output is a parsed window function.
type output struct {
	input expr.Expr // evaluated once for each row, unless nil
	start func(column) function
}

// A use is a window operator as the stage's argument spells it.
type use struct {
	name             string
	argument, window value.Value
}

// operators holds the window operators. Those that are accumulators too are parsed by package accum.
var operators = map[string]func(parser, use) (output, error){
	"$addToSet":       accumulated(refolded),
	"$avg":            accumulated(merged),
	"$bottom":         accumulated(merged),
	"$bottomN":        accumulated(merged),
	"$count":          parseCount,
	"$covariancePop":  covarianceOf(population),
	"$covarianceSamp": covarianceOf(sample),
	"$denseRank":      ranking(denseRank),
	"$derivative":     parseDerivative,
	"$documentNumber": ranking(documentNumber),
	"$expMovingAvg":   parseMovingAverage,
	"$first":          accumulated(merged),
	"$firstN":         accumulated(merged),
	"$integral":       parseIntegral,
	"$last":           accumulated(merged),
	"$lastN":          accumulated(merged),
	"$linearFill":     parseLinearFill,
	"$locf":           parseCarryForward,
	"$max":            accumulated(merged),
	"$maxN":           accumulated(merged),
	"$median":         accumulated(refolded),
	"$min":            accumulated(merged),
	"$minN":           accumulated(merged),
	"$percentile":     accumulated(refolded),
	"$push":           accumulated(refolded),
	"$rank":           ranking(sparseRank),
	"$shift":          parseShift,
	"$stdDevPop":      accumulated(deviation),
	"$stdDevSamp":     accumulated(deviation),
	"$sum":            accumulated(narrowed),
	"$top":            accumulated(merged),
	"$topN":           accumulated(merged),
}

// Operators returns the names of the window operators, sorted.
func Operators() []string { return slices.Sorted(maps.Keys(operators)) }

// A parser reads the outputs of one stage.
type parser struct {
	scope  *expr.Scope
	sorted bool // there is a sortBy, even if an empty one
	sort   []order.Key
}

func (p parser) output(field string, spec value.Value) (output, error) {
	if spec.Type() != value.TypeDoc {
		return output{}, failedToParse("the field '%s' must be an object", field)
	}
	if _, err := expr.SplitPath(field); err != nil {
		return output{}, err
	}
	var u use
	var unknown []string
	for name, v := range spec.Doc().All() {
		switch {
		case name == "window" && u.window.IsMissing():
			u.window = v
		case !strings.HasPrefix(name, "$"):
			unknown = append(unknown, name)
		case operators[name] == nil:
			return output{}, failedToParse("unrecognized window function, %s", name)
		case u.name != "":
			return output{}, failedToParse("cannot specify two functions in one window function spec")
		default:
			u.name, u.argument = name, v
		}
	}
	switch {
	case u.name == "":
		return output{}, failedToParse("the field '%s' must hold a $-prefixed window function", field)
	case unknown != nil:
		return output{}, failedToParse("window function %s found an unknown argument: %s", u.name, unknown[0])
	}
	return operators[u.name](p, u)
}

func (p parser) sortField() expr.Expr { return &expr.Path{Slot: expr.Root, Fields: p.sort[0].Fields} }

// needOneSortField returns an error with the code unless the stage sorts by just one field.
func (p parser) needOneSortField(u use, code errcode.Code) error {
	if len(p.sort) != 1 {
		return errcode.New(code, "%s requires a sortBy with exactly one field", u.name)
	}
	return nil
}

func (p parser) needSort(u use) error {
	if !p.sorted {
		return failedToParse("%s requires a sortBy", u.name)
	}
	return nil
}

func (u use) refuseWindow(code errcode.Code) error {
	if !u.window.IsMissing() {
		return errcode.New(code, "%s does not accept a 'window' field", u.name)
	}
	return nil
}

// arguments reads a document of arguments, of which the first few are required.
func (u use) arguments(required int, names ...string) ([]value.Value, error) {
	syntax := expr.Named{NotObject: errcode.FailedToParse, Unknown: errcode.FailedToParse}
	for i, name := range names {
		syntax.Params = append(syntax.Params, expr.Param{Name: name})
		if i < required {
			syntax.Params[i].Required = errcode.FailedToParse
		}
	}
	return syntax.Read(u.name, u.argument)
}
