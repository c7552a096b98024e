package number_test

import (
	"math"
	"math/big"
	"testing"

	"github.com/cockroachdb/apd/v3"
	"pgregory.net/rapid"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/testsupport/property"
	"example.com/qshield/mongoquery/internal/language/number"
	"example.com/qshield/mongoquery/value"
)

func anyLong(t *rapid.T) int64 {
	edges := rapid.SampledFrom([]int64{math.MinInt64, math.MaxInt64, -1, 0, 1, 1 << 32, -1 << 31})
	return rapid.OneOf(rapid.Int64(), edges).Draw(t, "long")
}

func TestLongsOverflowExactlyWhenTheyMust(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		a, b := anyLong(t), anyLong(t)
		check := func(op func(a, b int64) (int64, bool), exact func(z, a, b *big.Int) *big.Int) {
			want := exact(new(big.Int), big.NewInt(a), big.NewInt(b))
			if got, ok := op(a, b); ok != want.IsInt64() || ok && got != want.Int64() {
				t.Fatalf("got %d, %t, want %v", got, ok, want)
			}
		}
		check(number.AddInt64, (*big.Int).Add)
		check(number.SubtractInt64, (*big.Int).Sub)
		check(number.MultiplyInt64, (*big.Int).Mul)
		_, fits := number.AddInt64(a, b)
		if _, ok := number.AddChecked(value.Int64(a), value.Int64(b)); ok != fits {
			t.Fatalf("AddChecked reports %t", ok)
		}
	})
}

func anyDecimal(t *rapid.T) *apd.Decimal {
	x := apd.New(anyLong(t), rapid.Int32Range(-40, 40).Draw(t, "exponent"))
	x.Coeff.Abs(&x.Coeff).Mul(&x.Coeff, apd.NewBigInt(rapid.Int64Range(1, 1e14).Draw(t, "factor")))
	return x
}

// apd is the reference for values only: its exponents are not those that IEEE 754 prefers.
func TestDecimalArithmeticRoundsOnce(t *testing.T) {
	context := apd.BaseContext.WithPrecision(200)
	property.Check(t, func(t *rapid.T) {
		x, y := anyDecimal(t), anyDecimal(t)
		check := func(op func(a, b value.Value) value.Value, exact func(z, x, y *apd.Decimal) (apd.Condition, error)) {
			var want apd.Decimal
			if _, err := exact(&want, x, y); err != nil {
				t.Fatal(err)
			}
			got := op(value.Decimal(value.RoundDecimal(x)), value.Decimal(value.RoundDecimal(y)))
			if !value.Equal(got, value.Decimal(value.RoundDecimal(&want)), nil) {
				t.Fatalf("%v and %v give %v, want %v", x, y, got, &want)
			}
		}
		check(number.Add, context.Add)
		check(number.Subtract, context.Sub)
		check(number.Multiply, context.Mul)
		if !y.IsZero() {
			check(number.Divide, context.Quo)
			check(number.Mod, context.Rem)
		}
	})
}

func TestDoublesRoundAsTheirDigitsDo(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		nearEdge := float64(rapid.Int32().Draw(t, "thousandths")) / 1000
		x := value.Double(rapid.OneOf(rapid.Just(nearEdge), rapid.Float64Range(-1e18, 1e18)).Draw(t, "x"))
		for places := range int64(24) {
			for _, mode := range []apd.Rounder{apd.RoundHalfEven, apd.RoundDown} {
				got, _ := number.Round(x, places, mode)
				want, _ := number.Round(value.Decimal(number.ToFullDecimal(x)), places, mode)
				if got != value.Double(want.Float()) {
					t.Fatalf("%v to %d places, %s: got %v, want %v", x, places, mode, got, want)
				}
			}
		}
	})
}

func TestSum(t *testing.T) {
	for terms, want := range map[string]string{
		`[]`:                             `0`,
		`[2147483647,1]`:                 `2147483648`,
		`[2147483647,1,-1]`:              `2147483647`,
		`[9223372036854775807,1,-1]`:     `9223372036854775807`,
		`[-9223372036854775808,-1]`:      `-9223372036854775808.0`,
		`[1e100,1.0,-1e100]`:             `1.0`,
		`[-1,0.25]`:                      `-0.75`,
		`[1e308,1e308]`:                  `{"$numberDouble":"Infinity"}`,
		`[{"$numberDecimal":"1.50"},2]`:  `{"$numberDecimal":"3.50"}`,
		`[0.1,{"$numberDecimal":"1"},0]`: `{"$numberDecimal":"1.100000000000000005551115123125783"}`,
	} {
		values := extjson.Value(terms).Array().Values()
		for split := range len(values) + 1 {
			var sums [2]number.Sum
			for i, v := range values {
				sums[min(max(i-split+1, 0), 1)].Add(v)
			}
			if sums[0].Merge(&sums[1]); sums[0].Value() != extjson.Value(want) {
				t.Errorf("%s split at %d gives %v, want %s", terms, split, sums[0].Value(), want)
			}
		}
	}
}

// The two families are computed apart, so each checks the other.
func TestDecimalFunctionsAgreeWithDoubles(t *testing.T) {
	for name, f := range map[string]struct {
		double      func(float64) float64
		decimal     func(value.Decimal128) value.Decimal128
		least, most float64
	}{
		"exp":   {number.Exp, number.ExpDecimal, -700, 709.7},
		"ln":    {number.Ln, number.LnDecimal, 5e-324, 1e300},
		"log10": {number.Log10, number.Log10Decimal, 1e-9, 1e9},
		"sqrt":  {math.Sqrt, number.SqrtDecimal, 0, 1e300},
		"sin":   {number.Sin, number.SinDecimal, -1e15, 1e15},
		"cos":   {number.Cos, number.CosDecimal, -1e15, 1e15},
		"tan":   {number.Tan, number.TanDecimal, -10, 10},
		"asin":  {number.Asin, number.AsinDecimal, -1, 1},
		"acos":  {number.Acos, number.AcosDecimal, -1, 1},
		"atan":  {math.Atan, number.AtanDecimal, -1e9, 1e9},
		"sinh":  {number.Sinh, number.SinhDecimal, -710, 710},
		"cosh":  {number.Cosh, number.CoshDecimal, -710, 710},
		"tanh":  {math.Tanh, number.TanhDecimal, -50, 50},
		"asinh": {math.Asinh, number.AsinhDecimal, -1e9, 1e9},
		"acosh": {math.Acosh, number.AcoshDecimal, 1, 1e9},
		"atanh": {math.Atanh, number.AtanhDecimal, -0.999, 0.999},
	} {
		t.Run(name, func(t *testing.T) {
			property.Check(t, func(t *rapid.T) {
				x := rapid.Float64Range(f.least, f.most).Draw(t, "x")
				got, want := value.Decimal(f.decimal(number.ToFullDecimal(value.Double(x)))).Float(), f.double(x)
				if !(math.Abs(got-want) <= 1e-13*math.Abs(want)) {
					t.Fatalf("at %v the decimal is %v and the double %v", x, got, want)
				}
			})
		})
	}
}
