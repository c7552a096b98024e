// Package mingroup confines a query to statistics over groups of a smallest size.
//
// A pipeline passes only in this form:
//
//	$match...   without $expr, whose errors could quote a value
//	one of $group, $count and $sortByCount
//	            keys are field paths; accumulators are $count, and $sum, $avg, $stdDevPop and
//	            $stdDevSamp of a field path or a constant
//	stages that read no other collection
//
// So each source document counts once, and none can be weighted apart from the others. [Rewrite]
// then drops every group that has too few documents, or too few numbers behind one of its
// accumulators. That stops accidents only: a user can pad a group with rows of known value, or
// subtract the answers to two permitted queries, and so learn one document's value.
package mingroup

import (
	"slices"
	"strconv"
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// tallyPrefix starts the names of the fields that Rewrite adds to a group, and removes again.
const tallyPrefix = "_qshieldTally"

var (
	statistics  = []string{"$sum", "$avg", "$stdDevPop", "$stdDevSamp"}
	laterStages = []string{
		"$match", "$project", "$addFields", "$set", "$unset", "$replaceRoot", "$replaceWith", "$sort", "$skip", "$limit",
		"$unwind", "$group", "$count", "$sortByCount", "$bucket", "$bucketAuto", "$setWindowFields",
	}
)

// Rewrite returns stages that give the same result without the groups of fewer than size documents,
// or refuses the pipeline. The stages have passed the pipeline parser.
func Rewrite(stages value.Array, size int) (value.Array, error) {
	var out []value.Value
	grouped := false
	for _, stage := range stages.All() {
		name, spec := stage.Doc().First()
		var err error
		switch {
		case grouped && slices.Contains(laterStages, name):
			out = append(out, stage)
		case !grouped && name == "$match":
			out, err = append(out, stage), CheckFilter(spec.Doc(), size)
		case !grouped && name == "$count":
			out, grouped = append(out, stage, one("$match", one(spec.Str(), atLeast(size)))), true
		case !grouped && name == "$sortByCount":
			group := value.NewDoc(value.F("_id", spec), value.F("count", one("$sum", value.Int32(1))))
			out, err = appendGroup(out, group, size)
			out, grouped = append(out, one("$sort", one("count", value.Int32(-1)))), true
		case !grouped && name == "$group":
			out, err = appendGroup(out, spec.Doc(), size)
			grouped = true
		default:
			err = Refuse(name+" at that place", size)
		}
		if err != nil {
			return nil, err
		}
	}
	if !grouped {
		return nil, Refuse("a pipeline without $group, $count or $sortByCount", size)
	}
	return value.NewArray(out...), nil
}

// CheckFilter refuses a filter that computes with the values of single documents.
func CheckFilter(filter value.Doc, size int) error {
	for name, v := range filter.All() {
		if name == "$expr" {
			return Refuse("$expr before grouping", size)
		}
		if err := CheckFilter(v.Doc(), size); err != nil {
			return err
		}
	}
	return nil
}

// Refuse is the error for something that a user confined to groups may not do.
func Refuse(what string, size int) error {
	return errcode.New(errcode.Unauthorized,
		"not authorized: your grant allows only statistics over groups of at least %d documents, which rules out %s", size, what)
}

func appendGroup(out []value.Value, group value.Doc, size int) ([]value.Value, error) {
	var spec, enough value.Builder
	var tallies value.ArrayBuilder
	tally := func(each, condition value.Value) {
		name := tallyPrefix + strconv.Itoa(tallies.Len())
		spec.Add(name, one("$sum", each))
		enough.Add(name, condition)
		tallies.Add(value.String(name))
	}
	spec.AddAll(group)
	tally(value.Int32(1), atLeast(size))
	noneOrEnough := one("$not", value.NewDoc(value.F("$gt", value.Int32(0)), value.F("$lt", value.Int(int64(size)))).Value())
	for field, v := range group.All() {
		operator, operand := v.Doc().First()
		switch {
		case strings.HasPrefix(field, tallyPrefix):
			return nil, Refuse("the field name "+field, size)
		case field == "_id":
			if !isKey(v) {
				return nil, Refuse("a computed group key", size)
			}
		case operator == "$count", slices.Contains(statistics, operator) && operand.IsNumber():
		case slices.Contains(statistics, operator) && isPath(operand):
			tally(one("$cond", value.NewArray(one("$isNumber", operand), value.Int32(1), value.Int32(0)).Value()), noneOrEnough)
		default:
			return nil, Refuse(operator+" in the field "+field, size)
		}
	}
	return append(out, one("$group", spec.Doc().Value()), one("$match", enough.Doc().Value()), one("$unset", tallies.Array().Value())), nil
}

// isKey reports whether v is a constant, a field path, or a document or array of those.
func isKey(v value.Value) bool {
	if v.Type() == value.TypeString {
		return !strings.HasPrefix(v.Str(), "$$")
	}
	for name, part := range v.Doc().All() {
		if strings.HasPrefix(name, "$") || !isKey(part) {
			return false
		}
	}
	return true
}

func isPath(v value.Value) bool {
	return v.Type() == value.TypeString && strings.HasPrefix(v.Str(), "$") && !strings.HasPrefix(v.Str(), "$$")
}

func atLeast(size int) value.Value { return one("$gte", value.Int(int64(size))) }

func one(name string, v value.Value) value.Value { return value.NewDoc(value.F(name, v)).Value() }
