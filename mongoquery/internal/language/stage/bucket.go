package stage

import (
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/granularity"
	"example.com/qshield/mongoquery/internal/language/number"
	"example.com/qshield/mongoquery/value"
)

func parseBucket(p parser, spec value.Value) ([]Stage, error) {
	doc, err := p.object(spec, 40201)
	if err != nil {
		return nil, err
	}
	var groupBy, fallback value.Value
	var boundaries []value.Value
	outputs := counter()
	for name, v := range doc.All() {
		switch name {
		case "groupBy":
			groupBy, err = v, p.checkGroupBy(v, 40202)
		case "boundaries":
			boundaries, err = p.boundaries(v)
		case "default":
			fallback, err = p.constant(v, 40195)
		case "output":
			if outputs = v.Doc(); v.Type() != value.TypeDoc {
				err = p.wrongType(40196, name, "an object", v)
			}
		default:
			err = p.unknownOption(40197, name)
		}
		if err != nil {
			return nil, err
		}
	}
	if groupBy.IsMissing() || boundaries == nil {
		return nil, errcode.New(40198, "$bucket requires the options groupBy and boundaries")
	}
	low, high := boundaries[0], boundaries[len(boundaries)-1]
	if !fallback.IsMissing() && value.Compare(fallback, low, p.scope.Collator) >= 0 && value.Compare(fallback, high, p.scope.Collator) < 0 {
		return nil, errcode.New(40199, "the $bucket default must be below the lowest boundary, or not below the highest")
	}
	return p.groupThenSort(bucketSwitch(groupBy, boundaries, fallback), outputs, "_id", 1)
}

// bucketSwitch writes the expression that gives the lower boundary of a document's bucket.
func bucketSwitch(groupBy value.Value, boundaries []value.Value, fallback value.Value) value.Value {
	call := func(name string, args ...value.Value) value.Value {
		return single(name, value.NewArray(args...).Value())
	}
	var branches value.ArrayBuilder
	for i := 1; i < len(boundaries); i++ {
		low, high := single("$literal", boundaries[i-1]), single("$literal", boundaries[i])
		within := call("$and", call("$gte", groupBy, low), call("$lt", groupBy, high))
		branches.Add(value.NewDoc(value.F("case", within), value.F("then", low)).Value())
	}
	if !fallback.IsMissing() {
		fallback = single("$literal", fallback)
	}
	return single("$switch", value.NewDoc(value.F("branches", branches.Array().Value()), value.F("default", fallback)).Value())
}

func (p parser) checkGroupBy(v value.Value, code errcode.Code) error {
	if !isPath(v) && !isOperator(v) {
		return errcode.New(code, "the %s option groupBy must be a $-prefixed path or an expression object, not %s", p.name, v)
	}
	return nil
}

func (p parser) constant(spec value.Value, code errcode.Code) (value.Value, error) {
	e, err := expr.Parse(spec, p.scope)
	if err != nil {
		return value.Missing, err
	}
	v, ok := expr.ConstantOf(e)
	if !ok {
		return value.Missing, errcode.New(code, "%s needs a constant, but found %s", p.name, spec)
	}
	return v, nil
}

func (p parser) boundaries(spec value.Value) ([]value.Value, error) {
	if spec.Type() != value.TypeArray {
		return nil, p.wrongType(40200, "boundaries", "an array", spec)
	}
	boundaries := spec.Array().Values()
	for i := range boundaries {
		var err error
		if boundaries[i], err = p.constant(boundaries[i], 40191); err != nil {
			return nil, err
		}
	}
	if len(boundaries) < 2 {
		return nil, errcode.New(40192, "$bucket needs at least 2 boundaries, but found %d", len(boundaries))
	}
	for i, high := range boundaries[1:] {
		low := boundaries[i]
		if low.Type().Rank() != high.Type().Rank() {
			return nil, errcode.New(40193, "all $bucket boundaries must have one type, but found %s and %s", low.Type(), high.Type())
		}
		if value.Compare(low, high, p.scope.Collator) >= 0 {
			return nil, errcode.New(40194, "$bucket boundaries must ascend, but %s is not less than %s", low, high)
		}
	}
	return boundaries, nil
}

// BucketAuto cuts its input, in the order of GroupBy, into buckets of about equal size.
type BucketAuto struct {
	GroupBy expr.Expr
	Buckets int32
	Outputs []Output
	// Series, if not nil, has the numbers that boundaries are rounded to.
	Series *granularity.Series
}

// Name implements Stage.
func (*BucketAuto) Name() string { return "$bucketAuto" }

func parseBucketAuto(p parser, spec value.Value) ([]Stage, error) {
	doc, err := p.object(spec, 40240)
	if err != nil {
		return nil, err
	}
	s := &BucketAuto{}
	for name, v := range doc.All() {
		if err := s.setOption(p, name, v); err != nil {
			return nil, err
		}
	}
	if s.GroupBy == nil || !doc.Has("buckets") {
		return nil, errcode.New(40246, "$bucketAuto requires the options groupBy and buckets")
	}
	if s.Buckets <= 0 {
		return nil, errcode.New(40243, "the $bucketAuto option buckets must be greater than 0")
	}
	for _, o := range s.Outputs {
		if expr.Dependencies(o.N).ReadsDocument() {
			return nil, errcode.New(4544714, "the n of %s cannot refer to the group key in $bucketAuto", o.Name)
		}
	}
	if s.Outputs == nil {
		err = s.setOption(p, "output", counter().Value())
	}
	return one(s, err)
}

func (s *BucketAuto) setOption(p parser, name string, v value.Value) (err error) {
	switch name {
	case "groupBy":
		if err = p.checkGroupBy(v, 40239); err == nil {
			s.GroupBy, err = expr.Parse(v, p.scope)
		}
	case "buckets":
		if !v.IsNumber() {
			return p.wrongType(40241, name, "a number", v)
		}
		var whole bool
		if s.Buckets, whole = number.WholeInt32(v); !whole {
			return errcode.New(40242, "the $bucketAuto option buckets must fit a 32-bit integer, but is %s", v)
		}
	case "output":
		if v.Type() != value.TypeDoc {
			return p.wrongType(40244, name, "an object", v)
		}
		for field, spec := range v.Doc().All() {
			if s.Outputs, err = p.appendOutput(s.Outputs, field, spec); err != nil {
				return err
			}
		}
	case "granularity":
		if v.Type() != value.TypeString {
			return p.wrongType(40261, name, "a string", v)
		}
		s.Series, err = granularity.Named(v.Str())
	default:
		err = p.unknownOption(40245, name)
	}
	return err
}
