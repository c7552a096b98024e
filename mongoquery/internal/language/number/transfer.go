package number

import (
	"encoding/binary"
	"math"

	"example.com/qshield/mongoquery/value"
)

// ExportSize is the length of an exported Sum.
const ExportSize = 1 + 6*8

// Export appends the exact state of the Sum, for [ImportSum].
func (s *Sum) Export(dst []byte) []byte {
	dst = append(dst, byte(s.widest))
	for _, word := range [...]uint64{
		uint64(s.high), s.low, math.Float64bits(s.doubles.Total), math.Float64bits(s.doubles.Lost), s.decimal.High, s.decimal.Low,
	} {
		dst = binary.LittleEndian.AppendUint64(dst, word)
	}
	return dst
}

// ImportSum returns the Sum that was exported to the start of b.
func ImportSum(b []byte) Sum {
	word := func(i int) uint64 { return binary.LittleEndian.Uint64(b[1+8*i:]) }
	return Sum{
		widest: value.Type(b[0]), high: int64(word(0)), low: word(1),
		doubles: Compensated{math.Float64frombits(word(2)), math.Float64frombits(word(3))},
		decimal: value.Decimal128{High: word(4), Low: word(5)},
	}
}
