package embedding

import (
	"encoding/binary"
	"math"
	"slices"
)

// A code is a vector at one byte for each element, with what it takes to bound the error:
//
//	low | step | norm of the vector | norm of the error (each a little-endian double) | levels | zeros
//
// Element i is about low + step*levels[i]. The zeros fill the levels up to a multiple of [lane] bytes.
const (
	headerSize = 32
	lane       = 16
	topLevel   = 255
	// topWeight bounds a probe's elements, so that the sums of [dotLevels] fit 32 bits.
	topWeight = 4095
	// slack covers the rounding of doubles in a bound and in a score, with much to spare.
	slack = 1e-9
)

func padded(n int) int { return (n + lane - 1) / lane * lane }

// AppendCode appends the code of a vector that is not empty.
func AppendCode(dst []byte, v Vector) []byte {
	low := slices.Min(v)
	step := (slices.Max(v) - low) / topLevel
	start := len(dst)
	dst = append(dst, make([]byte, headerSize+padded(len(v)))...)
	levels, squares := dst[start+headerSize:], 0.0
	for i, x := range v {
		if step > 0 {
			levels[i] = byte(math.Round((x - low) / step))
		}
		lost := x - (low + float64(step*float64(levels[i])))
		squares += float64(lost * lost)
	}
	for i, x := range []float64{low, step, v.norm(), math.Sqrt(squares)} {
		binary.LittleEndian.PutUint64(dst[start+8*i:], math.Float64bits(x))
	}
	return dst
}

// A Probe is a query's vector in the form that is compared with codes. Goroutines may share it.
type Probe struct {
	similarity Similarity
	// Element i is about scale*weights[i], and lost is the norm of the difference.
	weights                []int16
	scale, sum, norm, lost float64
}

// NewProbe takes a vector of at most [MaxDimensions] elements.
func NewProbe(v Vector, s Similarity) *Probe {
	p := &Probe{similarity: s, weights: make([]int16, padded(len(v))), norm: v.norm()}
	p.scale = max(slices.Max(v), -slices.Min(v)) / topWeight
	for i, x := range v {
		if p.scale > 0 {
			p.weights[i] = int16(math.Round(x / p.scale))
		}
		lost := x - p.scale*float64(p.weights[i])
		p.sum, p.lost = p.sum+float64(p.weights[i]), p.lost+lost*lost
	}
	p.lost = math.Sqrt(p.lost)
	return p
}

// Bound returns a number that the score of the coded vector does not exceed. It reports false for a
// code of another length.
func (p *Probe) Bound(code []byte) (float64, bool) {
	if len(code) != headerSize+len(p.weights) {
		return 0, false
	}
	field := func(i int) float64 { return math.Float64frombits(binary.LittleEndian.Uint64(code[8*i:])) }
	low, step, norm, lost := field(0), field(1), field(2), field(3)
	// The dot product of the two approximations, plus the most that each error can add to it, by the
	// Cauchy-Schwarz inequality.
	dot := p.scale*(low*p.sum+step*float64(dotLevels(code[headerSize:], p.weights))) +
		p.norm*lost + p.lost*(norm+lost) + slack*p.norm*norm
	switch p.similarity {
	case Cosine:
		return (1 + dot/(p.norm*norm)) / 2, true
	case DotProduct:
		return (1 + dot) / 2, true
	}
	return 1 / (1 + math.Sqrt(max(0, (1-slack)*(p.norm*p.norm+norm*norm)-2*dot))), true
}
