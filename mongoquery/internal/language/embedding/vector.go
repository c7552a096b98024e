// Package embedding is vector search without the storage: it checks the definitions of vector
// indexes, reads vectors from BSON, scores them, and packs them into the codes that an index holds.
package embedding

import (
	"encoding/binary"
	"math"

	"example.com/qshield/mongoquery/value"
)

// A Vector has finite elements in the range of a 32-bit float.
type Vector []float64

// The subtype of BSON's binary vectors, and the first byte of each kind.
const (
	binaryVector = 9
	ofInt8       = 0x03
	ofFloat32    = 0x27
	ofBits       = 0x10
)

// negligible is the size below which an element counts as zero, so that no square underflows.
const negligible = 1e-100

// Read returns the vector in an array of numbers or in a BSON binary vector, or false if v is neither
// or has more than most elements. It uses the memory of buffer.
func Read(v value.Value, most int, buffer Vector) (Vector, bool) {
	vector, ok := buffer[:0], true
	switch v.Type() {
	case value.TypeArray:
		for i, element := range v.Array().All() {
			if !element.IsNumber() || i == most {
				return vector, false
			}
			vector = append(vector, element.Float())
		}
	case value.TypeBinary:
		vector, ok = appendBinary(vector, v, most)
	default:
		return vector, false
	}
	for i, x := range vector {
		if ok = ok && math.Abs(x) <= math.MaxFloat32; math.Abs(x) < negligible {
			vector[i] = 0
		}
	}
	return vector, ok
}

// appendBinary reads: kind (1) | unused bits in the last byte (1) | elements.
func appendBinary(vector Vector, v value.Value, most int) (Vector, bool) {
	subtype, data := v.Binary()
	if subtype != binaryVector || len(data) < 2 {
		return vector, false
	}
	switch kind, unused, data := data[0], int(data[1]), data[2:]; {
	case kind == ofInt8 && unused == 0 && len(data) <= most:
		for _, b := range data {
			vector = append(vector, float64(int8(b)))
		}
	case kind == ofFloat32 && unused == 0 && len(data)%4 == 0 && len(data)/4 <= most:
		for ; len(data) > 0; data = data[4:] {
			vector = append(vector, float64(math.Float32frombits(binary.LittleEndian.Uint32(data))))
		}
	case kind == ofBits && unused < 8 && len(data) > 0 && 8*len(data)-unused <= most:
		for i := range 8*len(data) - unused {
			vector = append(vector, float64(data[i/8]>>(7-i%8)&1))
		}
	default:
		return vector, false
	}
	return vector, true
}

func (v Vector) dot(other Vector) (sum float64) {
	for i, x := range v {
		sum += float64(x * other[i]) // The conversion forbids a fused operation, which would change stored codes.
	}
	return sum
}

func (v Vector) norm() float64 { return math.Sqrt(v.dot(v)) }

// A Similarity is a way to compare vectors.
type Similarity string

// The similarities.
const (
	Cosine     Similarity = "cosine"
	DotProduct Similarity = "dotProduct"
	Euclidean  Similarity = "euclidean"
)

// Score returns the vectorSearchScore of two vectors of one length, as MongoDB's manual defines it.
func (s Similarity) Score(a, b Vector) float64 {
	switch s {
	case Cosine:
		return (1 + max(-1, min(1, a.dot(b)/(a.norm()*b.norm())))) / 2
	case DotProduct:
		return (1 + a.dot(b)) / 2
	}
	squares := 0.0
	for i, x := range a {
		squares += (x - b[i]) * (x - b[i])
	}
	return 1 / (1 + math.Sqrt(squares))
}
