package pipeline

import (
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/internal/language/order"
	"example.com/qshield/mongoquery/internal/language/project"
	"example.com/qshield/mongoquery/internal/language/stage"
	"example.com/qshield/mongoquery/value"
)

// A FindQuery is a find command. Skip and Limit are not negative, and a Limit of zero is none.
type FindQuery struct {
	Filter, Projection, Sort, Min, Max value.Doc
	Skip, Limit                        int64
	ReturnKey, ShowRecordID            bool
	// Tailable leaves skip and limit to the Source, which counts them over all batches.
	Tailable bool
}

// ParseFind reads a find command.
func ParseFind(q FindQuery, o Options) (*Pipeline, error) {
	filter, err := match.Parse(q.Filter, o.Scope, match.AllowQuery)
	if err != nil {
		return nil, err
	}
	if q.Tailable {
		if filter.Searches() != nil {
			return nil, errcode.New(errcode.BadValue, "a tailable cursor cannot use $near or $text")
		}
		// The hint keeps the query off the batch engine, which reads ahead.
		q.Skip, q.Limit, o.Hint = 0, 0, value.NewDoc(value.F("$natural", value.Int32(1))).Value()
	}
	projection, err := project.ParseFind(q.Projection, filter, o.Scope)
	if err != nil {
		return nil, err
	}
	stages := append(make([]stage.Stage, 0, 4), &stage.Match{Filter: filter})
	switch {
	case q.Sort.Has("$natural"):
		if o.Hint, err = naturalHint(q.Sort, o.Hint); err != nil {
			return nil, err
		}
	case !q.Sort.IsEmpty():
		by, err := order.Parse(q.Sort, o.Scope.Collator)
		if err != nil {
			return nil, err
		}
		stages = append(stages, &stage.Sort{Order: by})
	}
	stages = appendPaging(stages, q.Skip, q.Limit)
	if stages, err = appendResult(stages, projection, q, o.Scope); err != nil {
		return nil, err
	}
	p := newPipeline(o, stages).from(origin{command: "find", find: q})
	p.findsText = filter.HasText()
	p.projection, p.access.Min, p.access.Max = q.Projection, q.Min, q.Max
	p.access.ReturnKey, p.access.ShowRecordID = q.ReturnKey, q.ShowRecordID
	return p, nil
}

// appendResult appends the stages that shape a find's result: its projection, showRecordId and returnKey.
func appendResult(stages []stage.Stage, projection *project.Projection, q FindQuery, scope *expr.Scope) ([]stage.Stage, error) {
	call := func(operator string, argument value.Value) value.Value {
		return value.NewDoc(value.F(operator, argument)).Value()
	}
	if projection != nil && !q.ReturnKey {
		stages = append(stages, &stage.Project{Projection: projection})
	}
	var root value.Value
	switch {
	case q.ReturnKey:
		var sortKeys value.Builder // all that is left of the projection
		for name, spec := range q.Projection.All() {
			if spec == call("$meta", value.String("sortKey")) {
				sortKeys.Add(name, spec)
			}
		}
		root = call("$mergeObjects", value.NewArray(call("$meta", value.String("indexKey")), sortKeys.Doc().Value()).Value())
	case q.ShowRecordID:
		root = call("$setField", value.NewDoc(
			value.F("field", call("$literal", value.String(RecordIDField))),
			value.F("input", value.String("$$ROOT")),
			value.F("value", call("$meta", value.String("recordId"))),
		).Value())
	default:
		return stages, nil
	}
	e, err := expr.Parse(root, scope)
	return append(stages, &stage.ReplaceRoot{Root: e}), err
}

// checkOnView refuses what a find can do only on a collection. On a view, its projection must also
// be valid as a $project.
func (p *Pipeline) checkOnView() error {
	if p.findsText {
		return errcode.New(errcode.IndexNotFound, "text index required for $text query, and a view has none")
	}
	for _, s := range p.main.Stages {
		if m, ok := s.(*stage.Match); ok && m.Filter.Near() != nil && !m.Filter.Near().Stage {
			return m.Filter.Near().Misplaced()
		}
	}
	if !p.projection.IsEmpty() {
		if _, err := project.ParseStage(p.projection.Value(), p.options.Scope); err != nil {
			return err
		}
	}
	if a := &p.access; a.ReturnKey || a.ShowRecordID || !a.Min.IsEmpty() || !a.Max.IsEmpty() {
		return errcode.New(errcode.InvalidPipelineOperator, "min, max, returnKey and showRecordId are not supported on a view")
	}
	return nil
}

// naturalHint turns a sort by $natural into the hint that it amounts to.
func naturalHint(sort value.Doc, hint value.Value) (value.Value, error) {
	direction, _ := sort.Get("$natural").Whole()
	if sort.Len() > 1 || direction != 1 && direction != -1 {
		return hint, errcode.New(errcode.BadValue, "a $natural sort must be {$natural: 1} or {$natural: -1}")
	}
	if hasHint(hint) && !value.Equal(hint, sort.Value(), nil) {
		return hint, errcode.New(errcode.BadValue, "a $natural sort allows no hint but $natural in the same direction")
	}
	return sort.Value(), nil
}

func hasHint(hint value.Value) bool {
	return !hint.IsMissing() && (hint.Type() != value.TypeDoc || !hint.Doc().IsEmpty())
}

func appendPaging(stages []stage.Stage, skip, limit int64) []stage.Stage {
	if skip > 0 {
		stages = append(stages, &stage.Skip{N: skip})
	}
	if limit > 0 {
		stages = append(stages, &stage.Limit{N: limit})
	}
	return stages
}

// ParseCount reads a count command. Its pipeline yields {n: count}, or nothing for a count of zero.
func ParseCount(filter value.Doc, skip, limit int64, o Options) (*Pipeline, error) {
	parsed, err := match.Parse(filter, o.Scope, match.AllowQuery)
	if err != nil {
		return nil, err
	}
	stages := appendPaging([]stage.Stage{&stage.Match{Filter: parsed}}, skip, limit)
	text := origin{command: "count", find: FindQuery{Filter: filter, Skip: skip, Limit: limit}}
	return newPipeline(o, append(stages, &stage.Count{Field: "n"})).from(text), nil
}

// ParseDistinct reads a distinct command. Its pipeline yields one document, {values: [...]}.
func ParseDistinct(key string, filter value.Doc, o Options) (*Pipeline, error) {
	if strings.Contains(key, "\x00") {
		return nil, errcode.New(31032, "the key of distinct cannot contain a null byte")
	}
	parsed, err := match.Parse(filter, o.Scope, match.AllowQuery)
	if err != nil {
		return nil, err
	}
	path, err := expr.SplitPath(key)
	if err != nil {
		return nil, err
	}
	text := origin{command: "distinct", find: FindQuery{Filter: filter}, distinct: key}
	return newPipeline(o, []stage.Stage{&stage.Match{Filter: parsed}, &stage.Distinct{Path: path}}).from(text), nil
}
