package expr

import (
	"cmp"
	"slices"
	"strconv"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

var arrayOperators = table{
	"$size":         unary(arraySize),
	"$arrayElemAt":  binary(elementAt),
	"$first":        unary(func(v value.Value) (value.Value, error) { return elementAt(v, value.Int32(0)) }),
	"$last":         unary(func(v value.Value) (value.Value, error) { return elementAt(v, value.Int32(-1)) }),
	"$in":           {syntax: exactly(2), apply: isElement},
	"$indexOfArray": {syntax: between(2, 4), apply: indexOfArray, prepare: checkSearchedArray},
	"$slice":        {syntax: between(2, 3), apply: sliceArray},
	"$reverseArray": unpacking(unary(reverseArray)),
	"$concatArrays": {syntax: variadic, eval: evalConcatArrays},
	"$range":        {syntax: between(2, 3), apply: integerRange},
	"$zip":          {syntax: parseZip, lateErrors: true},
	"$sortArray":    {syntax: parseSortArray, lateErrors: true},
	"$map":          {syntax: parseMap, eval: evalMap, lateErrors: true},
	"$filter":       {syntax: parseFilter, eval: evalFilter, lateErrors: true},
	"$reduce":       {syntax: parseReduce, eval: evalReduce, lateErrors: true},
}

func arraySize(v value.Value) (value.Value, error) {
	elements, err := arrayOperand(17124, "the argument of $size", v)
	return value.Int(int64(elements.Len())), err
}

func elementAt(array, index value.Value) (value.Value, error) {
	if array.IsNullish() || index.IsNullish() {
		return value.Null, nil
	}
	elements, err := arrayOperand(28689, "the operand of $arrayElemAt, $first or $last", array)
	if err != nil {
		return value.Missing, err
	}
	i, err := intOperand(28690, 28691, "the index of $arrayElemAt", index)
	if i < 0 {
		i += elements.Len()
	}
	if err != nil || i < 0 {
		return value.Missing, err
	}
	return elements.At(i), nil
}

func isElement(env *Env, args []value.Value) (value.Value, error) {
	elements, err := arrayOperand(40081, "the second argument of $in", args[1])
	for _, element := range elements.All() {
		if value.Equal(element, args[0], env.Collator) {
			return value.Bool(true), nil
		}
	}
	return value.Bool(false), err
}

// checkSearchedArray refuses a constant that is no array, even if no document comes.
func checkSearchedArray(c *Call, _ *Scope) (err error) {
	if v, fixed := ConstantOf(c.Args[0]); fixed && !v.IsNullish() && !allConstant(c.Args) {
		_, err = arrayOperand(50809, "the first argument of $indexOfArray", v)
	}
	return err
}

func indexOfArray(env *Env, args []value.Value) (value.Value, error) {
	if args[0].IsNullish() {
		return value.Null, nil
	}
	elements, err := arrayOperand(40090, "the first argument of $indexOfArray", args[0])
	if err != nil {
		return value.Missing, err
	}
	start, end, err := searchRange(args[2:])
	if err != nil {
		return value.Missing, err
	}
	for i, element := range elements.All() {
		if start <= i && i < end && value.Equal(element, args[1], env.Collator) {
			return value.Int(int64(i)), nil
		}
	}
	return value.Int32(-1), nil
}

func sliceArray(_ *Env, args []value.Value) (value.Value, error) {
	if args[0].IsNullish() || args[1].IsNullish() {
		return value.Null, nil
	}
	elements, err := arrayOperand(28724, "the first argument of $slice", args[0])
	if err != nil {
		return value.Missing, err
	}
	n, err := intOperand(28725, 28726, "the second argument of $slice", args[1])
	if err != nil {
		return value.Missing, err
	}
	start, count := n, -n
	switch {
	case len(args) == 2 && n >= 0:
		start, count = 0, n
	case len(args) == 2:
	case args[2].IsNullish():
		return value.Null, nil
	default:
		if count, err = intOperand(28727, 28728, "the third argument of $slice", args[2]); err != nil {
			return value.Missing, err
		}
		if count <= 0 {
			return value.Missing, errcode.New(28729, "the third argument of $slice must be positive, but is %d", count)
		}
	}
	if start < 0 {
		start = max(0, start+elements.Len())
	}
	var b value.ArrayBuilder
	for i, element := range elements.All() {
		if i >= start+count {
			break
		}
		if i >= start {
			b.Add(element)
		}
	}
	return b.Array().Value(), nil
}

func reverseArray(v value.Value) (value.Value, error) {
	if v.IsNullish() {
		return value.Null, nil
	}
	elements, err := arrayOperand(34435, "the argument of $reverseArray", v)
	values := elements.Values()
	slices.Reverse(values)
	return value.NewArray(values...).Value(), err
}

// evalArray evaluates an operand that must be an array or null. It returns nil for null and on an error.
func evalArray(env *Env, e Expr, notArray errcode.Code, what string) (value.Array, error) {
	v, err := e.Eval(env)
	if err != nil || v.IsNullish() {
		return nil, err
	}
	if err := env.step(v.Size()); err != nil {
		return nil, err
	}
	return arrayOperand(notArray, what, v)
}

func evalConcatArrays(env *Env, c *Call) (value.Value, error) {
	var b value.ArrayBuilder
	for _, arg := range c.Args {
		elements, err := evalArray(env, arg, 28664, "each argument of $concatArrays")
		if elements == nil {
			return value.Null, err
		}
		if err := cmp.Or(env.room(c.Name, b.Size()+len(elements)), env.step(len(elements))); err != nil {
			return value.Missing, err
		}
		b.Grow(len(elements))
		for _, element := range elements.All() {
			b.Add(element)
		}
	}
	return b.Array().Value(), nil
}

// maxRangeLength follows from MongoDB's memory limit: it charges 16 bytes a number, and 32 for the array.
const maxRangeLength = (maxValueSize - 32) / 16

func integerRange(env *Env, args []value.Value) (value.Value, error) {
	start, err := intOperand(34443, 34444, "the start of $range", args[0])
	if err != nil {
		return value.Missing, err
	}
	end, err := intOperand(34445, 34446, "the end of $range", args[1])
	if err != nil {
		return value.Missing, err
	}
	step := 1
	if len(args) == 3 {
		if step, err = intOperand(34447, 34448, "the step of $range", args[2]); err != nil {
			return value.Missing, err
		}
	}
	if step == 0 {
		return value.Missing, errcode.New(34449, "$range requires a step that is not zero")
	}
	if (end-start)/step >= maxRangeLength {
		return value.Missing, tooLarge("$range")
	}
	size := max((end-start)/step+1, 0) * (len(strconv.Itoa((end-start)/step)) + len("t.nnnn"))
	if err := env.need(size); err != nil {
		return value.Missing, err
	}
	var b value.ArrayBuilder
	b.Grow(size)
	for n := start; step > 0 && n < end || step < 0 && n > end; n += step {
		b.Add(value.Int32(int32(n)))
	}
	return b.Array().Value(), env.step(b.Size())
}
