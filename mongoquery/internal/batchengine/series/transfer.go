package series

import (
	"encoding/binary"
	"math"

	"example.com/qshield/mongoquery/value"
)

// Export returns the series as one value, for another process of the same build to [Import].
func (s *Series) Export() value.Value {
	var types, floats, values []byte
	for _, t := range s.Types {
		types = append(types, byte(t))
	}
	for _, x := range s.Floats {
		floats = binary.LittleEndian.AppendUint64(floats, math.Float64bits(x))
	}
	for _, v := range s.Values {
		values = v.Append(append(values, byte(v.Type())))
	}
	return value.NewArray(
		value.Int32(int32(s.Kind)), value.Int32(int32(s.Type)), value.Int64(int64(s.Len)),
		value.Binary(0, types), exportSteps(s.Ints), value.Binary(0, floats), exportSteps(s.Codes), value.Binary(0, values),
	).Value()
}

// Import returns the series that was exported. It aliases v, which must be authentic.
func Import(v value.Value) *Series {
	parts := v.Array().Values()
	s := &Series{
		Kind: Kind(parts[0].Int32()), Type: value.Type(parts[1].Int32()), Len: int(parts[2].Int64()),
		Ints: importSteps[int64](parts[4]), Codes: importSteps[int32](parts[6]),
	}
	_, types := parts[3].Binary()
	for _, t := range types {
		s.Types = append(s.Types, value.Type(t))
	}
	for _, b := parts[5].Binary(); len(b) > 0; b = b[8:] {
		s.Floats = append(s.Floats, math.Float64frombits(binary.LittleEndian.Uint64(b)))
	}
	for _, b := parts[7].Binary(); len(b) > 0; {
		v, n := value.Read(value.Type(b[0]), b[1:])
		s.Values, b = append(s.Values, v), b[1+n:]
	}
	return s
}

// exportSteps writes each number as its distance from the one before, which is short for keys.
func exportSteps[T int32 | int64](numbers []T) value.Value {
	b := make([]byte, 0, 2*len(numbers))
	var last T
	for _, n := range numbers {
		b, last = binary.AppendVarint(b, int64(n-last)), n
	}
	return value.Binary(0, b)
}

func importSteps[T int32 | int64](v value.Value) (numbers []T) {
	var last T
	for _, b := v.Binary(); len(b) > 0; {
		step, n := binary.Varint(b)
		last += T(step)
		numbers, b = append(numbers, last), b[max(n, 1):]
	}
	return numbers
}
