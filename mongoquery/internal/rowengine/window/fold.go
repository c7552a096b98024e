package window

import (
	"example.com/qshield/mongoquery/internal/language/accum"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/number"
	"example.com/qshield/mongoquery/value"
)

// narrowFrame is the width up to which folding a frame anew is cheaper than merging states.
const narrowFrame = 16

// A fold is an accumulator over a moving frame. It never takes a value out of a state, which would
// leave rounding errors behind. It splits the frame in two instead:
//
//	lo              middle              end
//	|-- suffixes --|-------- tail -------|
//
// The tail is one state, which grows. Before it, each row has the state from there to the middle.
// When lo passes the middle, the suffixes are made anew, so a row costs a constant on average.
type fold struct {
	frame
	empty func() (accum.State, error)
	// bulky marks states that grow with the frame, which suffixes would make no faster.
	bulky bool

	suffixes    []accum.State // last row first
	tail        accum.State
	middle, end int
	held        int         // bytes in suffixes
	result      value.Value // missing until the first frame is folded
}

func (f *fold) oldest() int {
	switch {
	case f.retreats():
		return 0
	case f.slides():
		return f.lo
	default:
		return f.end
	}
}

func (f *fold) at(i int) (value.Value, error) {
	lo, hi := f.lo, f.hi
	if err := f.moveTo(i); err != nil || f.lo == lo && f.hi == hi && !f.result.IsMissing() {
		return f.result, err
	}
	if f.tail == nil || f.lo > f.middle || f.lo < lo || f.hi < hi {
		if err := f.restart(); err != nil {
			return value.Missing, err
		}
	}
	for ; f.end < f.hi && f.step(f.held+f.tail.Size()); f.end++ {
		if err := f.tail.Add(f.inputAt(f.end)); err != nil {
			return value.Missing, err
		}
	}
	whole, err := f.tail, f.err
	if err == nil && f.lo < f.middle {
		whole, err = f.join(nil, f.suffixes[f.middle-1-f.lo], f.tail)
	}
	if err != nil {
		return value.Missing, err
	}
	f.result = whole.Result()
	return f.result, nil
}

// restart empties the tail, and covers a wide frame with suffixes.
func (f *fold) restart() (err error) {
	f.suffixes, f.held, f.middle = nil, 0, f.lo
	if f.slides() && !f.bulky && f.hi-f.lo > narrowFrame {
		f.middle = f.hi
	}
	for i := f.middle - 1; i >= f.lo && f.step(f.held); i-- {
		suffix, err := f.join([]value.Value{f.inputAt(i)}, f.suffixes[max(len(f.suffixes)-1, 0):]...)
		if err != nil {
			return err
		}
		f.suffixes, f.held = append(f.suffixes, suffix), f.held+suffix.Size()
	}
	f.end = f.middle
	f.tail, err = f.empty()
	return err
}

// join returns a new state of the values and then the states.
func (f *fold) join(values []value.Value, states ...accum.State) (accum.State, error) {
	joined, err := f.empty()
	for i := 0; i < len(values) && err == nil; i++ {
		err = joined.Add(values[i])
	}
	for i := 0; i < len(states) && err == nil; i++ {
		err = joined.Merge(states[i])
	}
	return joined, err
}

// folded is the output that folds input with the states that empty makes.
func folded(input expr.Expr, b bounds, empty func() accum.State) output {
	return output{input, func(c column) function {
		return &fold{frame: frame{bounds: b, column: c}, empty: func() (accum.State, error) { return empty(), nil }}
	}}
}

// accumulated parses an accumulator. The function that runs it is what finish makes of its fold.
func accumulated(finish func(*fold) function) func(parser, use) (output, error) {
	return func(p parser, u use) (output, error) {
		spec, err := accum.Parse(u.name, u.argument, p.scope)
		if err != nil {
			return output{}, err
		}
		b, err := p.bounds(u.window)
		return output{spec.Argument, func(c column) function {
			empty := func() (accum.State, error) { return spec.New(c.env, value.Missing) }
			return finish(&fold{frame: frame{bounds: b, column: c}, empty: empty})
		}}, err
	}
}

func parseCount(p parser, u use) (output, error) {
	if u.argument.Type() != value.TypeDoc || !u.argument.Doc().IsEmpty() {
		return output{}, failedToParse("$count only accepts an empty object as input")
	}
	return accumulated(merged)(p, u)
}

func merged(f *fold) function { return f }

func refolded(f *fold) function {
	f.bulky = true
	return f
}

// An adjusted function changes the result of a fold whose frame slides. MongoDB computes those
// with other code than the rest, whose types differ.
type adjusted struct {
	*fold
	adjust func(value.Value) value.Value
}

func (a adjusted) at(i int) (value.Value, error) {
	v, err := a.fold.at(i)
	if err != nil || !a.slides() {
		return v, err
	}
	return a.adjust(v), nil
}

// narrowed gives a sliding sum of longs as an int where it fits.
func narrowed(f *fold) function { return adjusted{f, narrow} }

func narrow(v value.Value) value.Value {
	if number.IsInteger(v) {
		return value.Int(v.Int64())
	}
	return v
}

// deviation gives a sliding deviation as null if a value is not finite, and as the int 0 if there
// is just one.
func deviation(f *fold) function {
	return adjusted{f, func(v value.Value) value.Value {
		if v.IsNaN() {
			return value.Null
		}
		if v != value.Double(0) {
			return v
		}
		numbers := 0
		for i := f.lo; i < f.hi && numbers < 2 && f.step(0); i++ {
			if f.inputAt(i).IsNumber() {
				numbers++
			}
		}
		if numbers == 1 {
			return value.Int32(0)
		}
		return v
	}}
}
