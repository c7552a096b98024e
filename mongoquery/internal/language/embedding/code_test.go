package embedding

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"example.com/qshield/mongoquery/value"
)

func randomVector(r *rand.Rand, n int) Vector {
	v := make(Vector, n)
	scale, shift, kind := math.Pow(10, float64(r.IntN(100)-70)), float64(r.IntN(3)*r.IntN(1000)), r.IntN(4)
	for i := range v {
		v[i] = scale * (shift + []float64{r.NormFloat64(), 1, float64(r.IntN(2)), math.Pow(r.Float64(), 20)}[kind])
	}
	v[0] += scale
	return v
}

func TestNoScoreExceedsItsBound(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for range 3000 {
		n := []int{1, 2, 15, 16, 17, 384}[r.IntN(6)]
		stored, query := randomVector(r, n), randomVector(r, n)
		if r.IntN(4) == 0 {
			query = stored
		}
		for _, s := range []Similarity{Cosine, DotProduct, Euclidean} {
			if bound, ok := NewProbe(query, s).Bound(AppendCode(nil, stored)); !ok || !(bound >= s.Score(query, stored)) {
				t.Fatalf("%s: the bound %v is below the score %v of %v and %v", s, bound, s.Score(query, stored), query, stored)
			}
		}
	}
}

// A loose bound would still give right answers, by reading every document.
func TestBoundsAreTight(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 2))
	stored, query := make(Vector, 384), make(Vector, 384)
	for i := range stored {
		stored[i], query[i] = r.NormFloat64(), r.NormFloat64()
	}
	if bound, _ := NewProbe(query, Cosine).Bound(AppendCode(nil, stored)); bound > Cosine.Score(query, stored)+0.006 {
		t.Errorf("the bound is %v for the score %v", bound, Cosine.Score(query, stored))
	}
}

func TestTheLargestDotProductFits(t *testing.T) {
	for _, weight := range []int16{topWeight, -topWeight} {
		got := dotLevels(slices.Repeat([]byte{topLevel}, MaxDimensions), slices.Repeat([]int16{weight}, MaxDimensions))
		if want := int64(weight) * topLevel * MaxDimensions; got != want {
			t.Errorf("got %d, want %d", got, want)
		}
	}
}

func TestBinaryVectors(t *testing.T) {
	for data, want := range map[string]Vector{
		"\x03\x00\x7f\x80":                         {127, -128},
		"\x27\x00\x00\x00\xc0\x3f\x00\x00\x00\xc0": {1.5, -2},
		"\x10\x05\xa0":                             {1, 0, 1},
		// These are malformed, not finite, or too long.
		"": nil, "\x03": nil, "\x03\x01\x00": nil, "\x27\x00\x00": nil, "\x10\x08\x00": nil, "\x10\x01": nil, "\x04\x00\x00": nil,
		"\x27\x00\x00\x00\x80\x7f": nil, "\x03\x00\x01\x02\x03\x04": nil, "\x10\x00\xff": nil,
	} {
		if got, ok := Read(value.Binary(binaryVector, []byte(data)), 3, nil); ok != (want != nil) || ok && !slices.Equal(got, want) {
			t.Errorf("%q: got %v, %v; want %v", data, got, ok, want)
		}
	}
}
