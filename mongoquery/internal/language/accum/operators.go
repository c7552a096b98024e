package accum

import (
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/order"
	"example.com/qshield/mongoquery/internal/language/tally"
	"example.com/qshield/mongoquery/value"
)

// A parser fills in a Spec from the operator's argument.
type parser func(spec *Spec, argument value.Value, s *expr.Scope) error

var accumulators = map[string]parser{
	"$sum":          plain(tally.Sum),
	"$avg":          plain(tally.Average),
	"$stdDevPop":    plain(tally.PopulationDeviation),
	"$stdDevSamp":   plain(tally.SampleDeviation),
	"$first":        plain(tally.First),
	"$last":         plain(tally.Last),
	"$push":         plain(tally.Push),
	"$mergeObjects": plain(tally.MergeObjects),
	"$min":          collated(tally.Min),
	"$max":          collated(tally.Max),
	"$addToSet":     collated(tally.Set),
	"$count":        parseCount,
	"$firstN":       selection(func(n int, _ value.Collator) State { return tally.FirstN(n) }),
	"$lastN":        selection(func(n int, _ value.Collator) State { return tally.LastN(n) }),
	"$minN":         selection(tally.MinN),
	"$maxN":         selection(tally.MaxN),
	"$top":          ranked(tally.Ranking{Single: true}),
	"$topN":         ranked(tally.Ranking{}),
	"$bottom":       ranked(tally.Ranking{Single: true, Greatest: true}),
	"$bottomN":      ranked(tally.Ranking{Greatest: true}),
	"$median":       parseQuantile,
	"$percentile":   parseQuantile,
}

// inGroups holds the accumulators that differ in a group. Among equal values, such as 1 and 1.0,
// MongoDB's $group over a collection keeps the last, while its windows keep the first.
var inGroups = map[string]parser{
	"$min": collated(tally.LatestMin),
	"$max": collated(tally.LatestMax),
}

func plain(start func() State) parser {
	return collated(func(value.Collator) State { return start() })
}

func collated(start func(value.Collator) State) parser {
	return func(spec *Spec, argument value.Value, s *expr.Scope) (err error) {
		spec.start = func(int) State { return start(s.Collator) }
		spec.Argument, err = expr.Parse(argument, s)
		return err
	}
}

func parseCount(spec *Spec, argument value.Value, s *expr.Scope) error {
	if argument.Type() != value.TypeDoc || !argument.Doc().IsEmpty() {
		return errcode.New(errcode.TypeMismatch, "$count takes no arguments: write {$count: {}}")
	}
	return plain(tally.Sum)(spec, value.Int32(1), s)
}

func parseQuantile(spec *Spec, argument value.Value, s *expr.Scope) error {
	input, start, err := expr.QuantileArguments(spec.Name, argument, s)
	if err != nil {
		return err
	}
	return plain(start)(spec, input, s)
}

func selection(start func(n int, c value.Collator) State) parser {
	return func(spec *Spec, argument value.Value, s *expr.Scope) error {
		args, err := expr.SelectionArguments(spec.Name, argument)
		if err != nil {
			return err
		}
		if spec.N, err = expr.Parse(args[0], s); err != nil {
			return err
		}
		spec.start = func(n int) State { return start(n, s.Collator) }
		spec.Argument, err = expr.Parse(args[1], s)
		return err
	}
}

// ranked is $top and its like. Their Argument is an array: the output, then each sort field.
func ranked(shape tally.Ranking) parser {
	syntax := expr.Named{NotObject: 5788001, Unknown: 5788002, Params: []expr.Param{
		{Name: "n", Required: 5788003}, {Name: "output", Required: 5788004}, {Name: "sortBy", Required: 5788005},
	}}
	if shape.Single {
		syntax.Params = syntax.Params[1:]
	}
	return func(spec *Spec, argument value.Value, s *expr.Scope) error {
		args, err := syntax.Read(spec.Name, argument)
		if err != nil {
			return err
		}
		if !shape.Single {
			if spec.N, err = expr.Parse(args[0], s); err != nil {
				return err
			}
			args = args[1:]
		}
		if args[1].Doc() == nil {
			return errcode.New(errcode.ObjectExpected, "the sortBy of %s must be an object, not %s", spec.Name, args[1].Type())
		}
		sortBy, err := order.Parse(args[1].Doc(), s.Collator)
		if err != nil {
			return err
		}
		output, err := expr.Parse(args[0], s)
		parts := []expr.Expr{output}
		for _, field := range sortBy.Keys {
			if field.Fields == nil {
				return errcode.Unsupported("a random order in the sortBy of " + spec.Name)
			}
			parts = append(parts, &expr.Path{Slot: expr.Root, Fields: field.Fields})
		}
		spec.Argument = &expr.Array{Elements: parts}
		rank := ranker(sortBy)
		spec.start = func(n int) State {
			return tally.Best(tally.Ranking{N: n, Rank: rank, Greatest: shape.Greatest, Single: shape.Single})
		}
		return err
	}
}

// ranker compares the value of each sort field as a whole: unlike $sort, it does not look into
// arrays. An empty one still sorts below null.
func ranker(sortBy *order.Order) func([]byte, value.Value) ([]byte, value.Value) {
	return func(key []byte, argument value.Value) ([]byte, value.Value) {
		parts := argument.Doc().Fields()
		_, output := parts.Next()
		for _, field := range sortBy.Keys {
			_, v := parts.Next()
			if v.Type() == value.TypeArray && v.Array().IsEmpty() {
				v = value.Undefined
			}
			start := len(key)
			if key = value.AppendKey(key, v, sortBy.Collator); field.Descending {
				value.FlipKey(key[start:])
			}
		}
		return key, output
	}
}
