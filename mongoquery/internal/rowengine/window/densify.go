package window

import (
	"slices"
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/calendar"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/number"
	"example.com/qshield/mongoquery/value"
)

// densify is a parsed $densify.
type densify struct {
	field           []string
	partitionFields [][]string
	step            value.Value
	unit            calendar.Unit
	byTime          bool
	// full takes the bounds from the least and the greatest value in all partitions.
	full bool
	// lower and upper are the explicit bounds, or missing. The upper one is never generated.
	lower, upper value.Value
}

// ParseDensify reads the argument of $densify.
func ParseDensify(spec value.Value, _ *expr.Scope) (*Stage, error) {
	args, err := readOptions("$densify", spec,
		required("field", value.TypeString), optional("partitionByFields", value.TypeArray), required("range", value.TypeDoc))
	if err != nil {
		return nil, err
	}
	d, field := &densify{}, args[0].Str()
	if d.field, err = expr.SplitPath(field); err != nil {
		return nil, err
	}
	paths, err := readPartitionFields("$densify", args[1].Array())
	if err != nil {
		return nil, err
	}
	if err := d.parseRange(args[2], len(paths) > 0); err != nil {
		return nil, err
	}
	var sort value.Builder
	for i, path := range paths {
		if strings.HasPrefix(path+".", field+".") || strings.HasPrefix(field, path+".") {
			return nil, errcode.New(5733306, "$densify cannot partition by '%s', which overlaps the field '%s'", path, field)
		}
		d.partitionFields = append(d.partitionFields, strings.Split(path, "."))
		if !d.full && !slices.Contains(paths[:i], path) {
			sort.Add(path, value.Int32(1))
		}
	}
	sort.Add(field, value.Int32(1))
	return &Stage{Sort: sort.Doc(), open: d.open}, nil
}

func (d *densify) parseRange(spec value.Value, partitioned bool) error {
	args, err := readOptions("$densify.range", spec,
		required("step", value.TypeInt32, value.TypeInt64, value.TypeDouble, value.TypeDecimal),
		optional("unit", value.TypeString), required("bounds"))
	if err != nil {
		return err
	}
	if d.step = args[0]; number.Sign(d.step) <= 0 {
		return errcode.New(5733401, "the step of $densify must be a strictly positive number")
	}
	if d.byTime = !args[1].IsMissing(); d.byTime {
		n, whole := d.step.Whole()
		if !whole {
			return errcode.New(6586400, "the step of $densify must be a whole number when it has a unit")
		}
		d.step = value.Int64(n)
		if d.unit, err = parseUnit(args[1]); err != nil {
			return err
		}
	}
	switch bounds := args[2]; {
	case bounds.Type() == value.TypeArray:
		return d.parseBounds(bounds.Array().Values())
	case bounds.Type() != value.TypeString:
		return errcode.New(5733404, "the bounds of $densify must be 'full', 'partition', or an array of two numbers or dates")
	case bounds.Str() == "full":
		d.full = true
	case bounds.Str() != "partition":
		return errcode.New(5946802, "a string for the bounds of $densify must be either 'full' or 'partition'")
	case !partitioned:
		return errcode.New(5733408, "the bounds 'partition' of $densify require partitionByFields")
	}
	return nil
}

func (d *densify) parseBounds(pair []value.Value) error {
	if len(pair) != 2 {
		return errcode.New(5733403, "the bounds of $densify must have exactly two elements")
	}
	d.lower, d.upper = pair[0], pair[1]
	switch numeric := d.lower.IsNumber(); {
	case value.Compare(d.lower, d.upper, nil) > 0:
		return errcode.New(5733402, "the bounds of $densify must ascend")
	case numeric && d.byTime:
		return errcode.New(5733409, "numeric bounds may not have a unit")
	case numeric && !d.upper.IsNumber():
		return errcode.New(5733406, "the bounds of $densify must be both dates or both numbers")
	case numeric && (d.lower.Type() != d.upper.Type() || d.lower.Type() != d.step.Type()):
		return errcode.New(5876900, "the bounds and the step of $densify must all have the same type")
	case numeric:
		return nil
	case d.lower.Type() != value.TypeDate:
		return errcode.New(5946800, "the bounds of $densify must be numbers or dates")
	case d.upper.Type() != value.TypeDate:
		return errcode.New(5733405, "the bounds of $densify must be both dates or both numbers")
	case !d.byTime:
		return errcode.New(5733410, "bounds that are dates must have a unit")
	}
	return nil
}

// after returns the value one step after v.
func (d *densify) after(v value.Value) (value.Value, error) {
	if !d.byTime {
		return number.Add(v, d.step), nil
	}
	date, err := calendar.Zone{}.Add(v.Date(), d.unit, d.step.Int64())
	return value.Date(date), err
}

func (d *densify) check(v value.Value) error {
	switch {
	case !v.IsNumber() && v.Type() != value.TypeDate:
		return errcode.New(5733201, "the field of $densify must be numeric or a date, but found %s", v.Type())
	case v.IsNumber() == d.byTime:
		return errcode.New(6053600, "$densify found a %s, but needs a unit for dates and none for numbers", v.Type())
	}
	return nil
}

// withNested returns a copy of doc that has v at the path.
func withNested(doc value.Doc, path []string, v value.Value) value.Doc {
	if len(path) > 1 && !v.IsMissing() {
		v = withNested(doc.Get(path[0]).Doc(), path[1:], v).Value()
	}
	if v.IsMissing() {
		return doc
	}
	return doc.With(path[0], v)
}
