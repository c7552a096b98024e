package match

import (
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/number"
	"example.com/qshield/mongoquery/value"
)

// bitTest returns the parser of a bit operator, which takes bit positions or a mask.
func bitTest(op Op) operatorParser {
	return func(_ parser, path string, v value.Value) (*Filter, error) {
		f := &Filter{Op: op, Path: path, Value: v}
		switch n, whole := v.Whole(); {
		case v.Type() == value.TypeArray:
			for _, element := range v.Array().All() {
				position, ok := number.WholeInt32(element)
				if !ok || position < 0 {
					return nil, badValue("a bit position must be a non-negative 32-bit integer, not %v", element)
				}
				f.numbers = append(f.numbers, int64(position))
			}
		case v.Type() == value.TypeBinary:
			_, f.mask = v.Binary()
		case !v.IsNumber():
			return nil, badValue("%v takes an Array, a number, or a BinData but received: %v", op, v)
		case !whole || n < 0:
			return nil, errcode.New(errcode.FailedToParse, "the mask of %v must be a non-negative 64-bit integer, not %v", op, v)
		default:
			f.mask = value.Int64(n).Append(nil)
		}
		return f, nil
	}
}

// bitsMatch tests a whole number, sign-extended, or binary data, read little-endian and zero-extended.
func (f *Filter) bitsMatch(v value.Value) bool {
	n, whole := v.Whole()
	if !whole && v.Type() != value.TypeBinary {
		return false
	}
	var set, unset byte // not zero once a tested bit is found in that state
	look := func(index int64, tested byte) {
		b := byte(n >> (8 * index))
		if _, payload := v.Binary(); !whole && index < int64(len(payload)) {
			b = payload[index]
		}
		set, unset = set|tested&b, unset|tested&^b
	}
	for _, position := range f.numbers {
		look(position/8, 1<<(position%8))
	}
	for index, tested := range f.mask {
		look(int64(index), tested)
	}
	switch f.Op {
	case BitsAllSet:
		return unset == 0
	case BitsAllClear:
		return set == 0
	case BitsAnySet:
		return set != 0
	default:
		return unset != 0
	}
}
