package value_test

import (
	"math"
	"strings"

	"github.com/cockroachdb/apd/v3"
	"go.mongodb.org/mongo-driver/v2/bson"
	"pgregory.net/rapid"

	"example.com/qshield/mongoquery/value"
)

// anyNumber draws numbers that often are equal or nearly so across types.
func anyNumber(t *rapid.T) value.Value {
	n := rapid.SampledFrom([]int64{0, 1, -1, 10, 1 << 53, -1 << 53, math.MaxInt64 - 2, math.MinInt64 + 2}).Draw(t, "near") +
		rapid.Int64Range(-2, 2).Draw(t, "by")
	switch rapid.IntRange(0, 5).Draw(t, "kind") {
	case 0:
		return value.Int(n)
	case 1:
		return value.Int64(n)
	case 2:
		return value.Double(float64(n) / rapid.SampledFrom([]float64{1, 10, -1}).Draw(t, "divisor"))
	case 3:
		edges := []float64{math.NaN(), math.Inf(1), math.Inf(-1), math.MaxFloat64, -math.MaxFloat64, 5e-324, -5e-324}
		return value.Double(rapid.SampledFrom(edges).Draw(t, "edge"))
	case 4:
		exponent := rapid.SampledFrom([]int32{0, 0, -1, 1, -18, 400, -400, -6176, 6111}).Draw(t, "exponent")
		return value.Decimal(value.RoundDecimal(apd.New(n, exponent)))
	default:
		return value.Decimal(anyDecimal(t))
	}
}

// anyDecimal draws from all bit patterns, with the sign, the exponent and the special forms.
func anyDecimal(t *rapid.T) value.Decimal128 {
	top := uint64(rapid.Uint16().Draw(t, "top")) << 48
	if rapid.Bool().Draw(t, "modest") {
		top = top&(1<<63) | rapid.Uint64Range(6176-45, 6176+5).Draw(t, "exponent")<<49
	}
	return value.Decimal128{High: top | rapid.Uint64Range(0, 1<<48-1).Draw(t, "high"), Low: rapid.Uint64().Draw(t, "low")}
}

func anyText(t *rapid.T, alphabet string) string {
	return rapid.StringOfN(rapid.RuneFrom([]rune(alphabet)), 0, 2, -1).Draw(t, "text")
}

// fromDriver builds the types that package value has no constructor for.
func fromDriver(t *rapid.T, v any) value.Value {
	kind, encoding, err := bson.MarshalValue(v)
	if err != nil {
		t.Fatal(err)
	}
	read, _ := value.Read(value.Type(kind), encoding)
	return read
}

func anyDoc(t *rapid.T, depth int) value.Doc {
	var b value.Builder
	for range rapid.IntRange(0, 2).Draw(t, "fields") {
		b.Add(anyText(t, "ab"), anyValue(t, depth-1))
	}
	return b.Doc()
}

func anyValue(t *rapid.T, depth int) value.Value {
	return valueOfKind(t, anyKind(t, depth), depth)
}

func anyKind(t *rapid.T, depth int) int { return rapid.IntRange(0, 11+min(depth, 1)*3).Draw(t, "type") }

func valueOfKind(t *rapid.T, kind, depth int) value.Value {
	small := rapid.IntRange(-1, 1).Draw(t, "small")
	text := anyText(t, "\x00aAb\u00ff")
	switch kind {
	case 0, 1:
		return anyNumber(t)
	case 2:
		return value.String(text)
	case 3:
		return rapid.SampledFrom([]value.Value{value.Null, value.Undefined, value.MinKey, value.MaxKey}).Draw(t, "lone")
	case 4:
		return value.Bool(small > 0)
	case 5:
		return value.Date(int64(small))
	case 6:
		return value.Timestamp(uint32(small), uint32(len(text)))
	case 7:
		return value.Binary(byte(small), []byte(text))
	case 8:
		return value.ObjectID([12]byte{byte(small), 11: byte(len(text))})
	case 9:
		return value.Regex(anyText(t, "ab"), anyText(t, "im"))
	case 10:
		return fromDriver(t, []any{bson.Symbol(text), bson.JavaScript(text), text}[small+1])
	case 11:
		return fromDriver(t, bson.DBPointer{DB: text, Pointer: bson.ObjectID{byte(small)}})
	case 12:
		return fromDriver(t, bson.CodeWithScope{Code: bson.JavaScript(text), Scope: bson.Raw(anyDoc(t, depth))})
	case 13:
		return anyDoc(t, depth).Value()
	default:
		var b value.ArrayBuilder
		for _, v := range anyDoc(t, depth).All() {
			b.Add(v)
		}
		return b.Array().Value()
	}
}

// caseless is a Collator that ignores case.
type caseless struct{}

func (caseless) Compare(a, b string) int {
	return strings.Compare(strings.ToLower(a), strings.ToLower(b))
}
func (caseless) Key(s string) []byte { return []byte(strings.ToLower(s)) }
