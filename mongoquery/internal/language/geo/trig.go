package geo

import (
	"math"

	"github.com/golang/geo/r2"
	"github.com/golang/geo/r3"
	"github.com/golang/geo/s2"
)

// Package math's trigonometry is often one bit away from the C library's, which rounds correctly in
// nearly all cases. That bit changes a distance of a hundred metres from its twelfth digit on, and
// decides on which side of an edge a point on it falls. So this file works with twice the precision.

// A twofold is the unevaluated sum of a double and a much smaller one.
type twofold struct{ hi, lo float64 }

func exactSum(a, b float64) twofold {
	sum := a + b
	taken := sum - a
	return twofold{sum, (a - (sum - taken)) + (b - taken)}
}

func (a twofold) plus(b twofold) twofold {
	sum := exactSum(a.hi, b.hi)
	return twofold{sum.hi, sum.lo + a.lo + b.lo}
}

func (a twofold) times(b twofold) twofold {
	product := float64(a.hi * b.hi)
	return twofold{product, math.FMA(a.hi, b.hi, -product) + (a.hi*b.lo + a.lo*b.hi)}
}

func (a twofold) negated() twofold { return twofold{-a.hi, -a.lo} }

func (a twofold) rounded() float64 { return a.hi + a.lo }

func reciprocal(n float64) twofold { return twofold{1 / n, math.FMA(-n, 1/n, 1) / n} }

// sinCos takes an angle between -π and π.
func sinCos(angle float64) (sin, cos twofold) {
	const halfPiRest = 6.123233995736766e-17 // π/2 less the nearest double
	quarters := math.Round(angle * (2 / math.Pi))
	x := exactSum(angle-quarters*(math.Pi/2), -quarters*halfPiRest)
	square := x.times(x)
	// Taylor's series. The later terms are so small that doubles serve.
	z := square.hi
	sinRest := z * (-1.0/5040 + z*(1.0/362880+z*(-1.0/39916800+z*(1.0/6227020800+z*(-1.0/1307674368000+z*(1.0/355687428096000-z/121645100408832000))))))
	cosRest := z * (-1.0/720 + z*(1.0/40320+z*(-1.0/3628800+z*(1.0/479001600+z*(-1.0/87178291200+z*(1.0/20922789888000-z/6402373705728000))))))
	one := twofold{hi: 1}
	sin = reciprocal(120).plus(twofold{hi: sinRest}).times(square).plus(reciprocal(-6)).times(square).plus(one).times(x)
	cos = reciprocal(24).plus(twofold{hi: cosRest}).times(square).plus(twofold{hi: -0.5}).times(square).plus(one)
	for range int(quarters) & 3 {
		sin, cos = cos, sin.negated()
	}
	return sin, cos
}

// toSphere returns the unit vector for a longitude and a latitude in degrees.
func toSphere(p r2.Point) s2.Point {
	sinLng, cosLng := sinCos(p.X * (math.Pi / 180))
	sinLat, cosLat := sinCos(p.Y * (math.Pi / 180))
	ring := cosLat.rounded()
	return s2.Point{Vector: r3.Vector{X: cosLng.rounded() * ring, Y: sinLng.rounded() * ring, Z: sinLat.rounded()}}
}

// angleBetween returns the distance between two points in radians.
func angleBetween(a, b s2.Point) float64 {
	y, x := a.Cross(b.Vector).Norm(), a.Dot(b.Vector)
	angle := math.Atan2(y, x)
	// One step of Newton's method corrects the last bit.
	sin, cos := sinCos(angle)
	return angle + cos.times(twofold{hi: y}).plus(sin.times(twofold{hi: -x})).rounded()
}
