package number

import (
	"math/big"

	"github.com/cockroachdb/apd/v3"

	"example.com/qshield/mongoquery/value"
)

// wideBits is the precision in which the transcendental functions of decimals are computed. It
// leaves the 113 bits of a result intact after the worst cancellation.
const wideBits = 320

// A wide is an immutable binary number. A result has the precision of its more precise operand.
type wide struct{ f *big.Float }

func wideInt(n int64) wide { return wide{new(big.Float).SetPrec(wideBits).SetInt64(n)} }

func wideFloat(f float64) wide { return wide{big.NewFloat(f).SetPrec(wideBits)} }

// wideOf converts a finite decimal.
func wideOf(d value.Decimal128, precision uint) wide {
	x := d.Big()
	r := wide{new(big.Float).SetPrec(precision).SetInt(x.Coeff.MathBigInt())}
	if x.Negative {
		r = r.neg()
	}
	return r.timesTenTo(int64(x.Exponent))
}

// decimal rounds to 34 digits, and keeps them all even if some are trailing zeros.
func (r wide) decimal() value.Decimal128 {
	exponent := int64(r.exponent())*30103/100000 - 2*digits // 0.30103 is log10(2)
	coefficient, _ := r.abs().timesTenTo(-exponent).f.Int(nil)
	x := &apd.Decimal{Negative: r.f.Signbit(), Exponent: int32(exponent)}
	x.Coeff.SetMathBigInt(coefficient)
	return value.RoundDecimal(x)
}

func (r wide) timesTenTo(n int64) wide {
	scale := wide{new(big.Float).SetInt(powerOfTen(max(n, -n)).MathBigInt())}
	scale.f.SetPrec(r.f.Prec())
	if n < 0 {
		return r.quo(scale)
	}
	return r.mul(scale)
}

func (r wide) add(s wide) wide  { return wide{new(big.Float).Add(r.f, s.f)} }
func (r wide) sub(s wide) wide  { return wide{new(big.Float).Sub(r.f, s.f)} }
func (r wide) mul(s wide) wide  { return wide{new(big.Float).Mul(r.f, s.f)} }
func (r wide) quo(s wide) wide  { return wide{new(big.Float).Quo(r.f, s.f)} }
func (r wide) neg() wide        { return wide{new(big.Float).Neg(r.f)} }
func (r wide) abs() wide        { return wide{new(big.Float).Abs(r.f)} }
func (r wide) sqrt() wide       { return wide{new(big.Float).Sqrt(r.f)} }
func (r wide) shift(n int) wide { return wide{new(big.Float).SetMantExp(r.f, n)} }

// exponent returns the least n with |r| < 2^n.
func (r wide) exponent() int { return r.f.MantExp(nil) }

// negligible reports whether adding r would leave total as it is.
func (r wide) negligible(total wide) bool {
	return r.f.Sign() == 0 || r.exponent() < total.exponent()-int(total.f.Prec())
}

// factorialSeries sums first * (1 + step/((n+1)(n+2)) + step^2/((n+1)...(n+4)) + ...).
func factorialSeries(first, step wide, n int64) wide {
	total := first
	for term := first; !term.negligible(total); n += 2 {
		term = term.mul(step).quo(wideInt((n + 1) * (n + 2)))
		total = total.add(term)
	}
	return total
}

// oddSeries sums x * (1 + step/3 + step^2/5 + ...).
func oddSeries(x, step wide) wide {
	total := x
	for n := int64(3); !x.negligible(total); n += 2 {
		x = x.mul(step)
		total = total.add(x.quo(wideInt(n)))
	}
	return total
}

// exp returns e^r. Far beyond the range of a decimal it saturates, which bounds the work.
func (r wide) exp() wide {
	const saturation = 14 // e^(2^14) is past 10^7000
	if r.exponent() > saturation {
		r = wideInt(int64(r.f.Sign()) << saturation)
	}
	halvings := max(r.exponent()+4, 0)
	x := r.shift(-halvings)
	result := factorialSeries(wideInt(1), x.mul(x), 0).add(factorialSeries(x, x.mul(x), 1))
	for range halvings {
		result = result.mul(result)
	}
	return result
}

// ln returns the natural logarithm of a positive number.
func (r wide) ln() wide {
	near := func(x wide) wide {
		t := x.sub(wideInt(1)).quo(x.add(wideInt(1)))
		return oddSeries(t, t.mul(t)).shift(1)
	}
	twos := r.mul(wideInt(3)).exponent() - 2 // leaves r between 2/3 and 4/3
	if twos == 0 {
		return near(r)
	}
	return near(r.shift(-twos)).add(near(wideInt(2)).mul(wideInt(int64(twos))))
}

func (r wide) atan() wide {
	const halvings = 3
	for range halvings {
		r = r.quo(wideInt(1).add(wideInt(1).add(r.mul(r)).sqrt()))
	}
	return oddSeries(r, r.mul(r).neg()).shift(halvings)
}

// pi follows Gauss and Legendre: each round doubles the number of right bits.
func pi(precision uint) wide {
	a := wide{new(big.Float).SetPrec(precision).SetInt64(1)}
	b, t := a.shift(-1).sqrt(), a.shift(-2)
	for round := 0; 1<<round < precision; round++ {
		mean := a.add(b).shift(-1)
		gap := a.sub(mean)
		a, b, t = mean, a.mul(b).sqrt(), t.sub(gap.mul(gap).shift(round))
	}
	return a.mul(a).quo(t)
}

// angleOf converts a finite decimal less its whole turns, with as many bits of pi as that takes.
func angleOf(d value.Decimal128) wide {
	return wideOf(d, wideBits+4*uint(max(magnitude(d.Big()), 0))).lessTurns()
}

func (r wide) lessTurns() wide {
	turn := pi(r.f.Prec()).shift(1)
	turns, _ := r.quo(turn).f.Int(nil)
	return wide{r.sub(turn.mul(wide{new(big.Float).SetInt(turns)})).f.SetPrec(wideBits)}
}

func (r wide) sin() wide { return factorialSeries(r, r.mul(r).neg(), 1) }
func (r wide) tan() wide { return r.sin().quo(r.cos()) }
func (r wide) cos() wide { return factorialSeries(wideInt(1), r.mul(r).neg(), 0) }
