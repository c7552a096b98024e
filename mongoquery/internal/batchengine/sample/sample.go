// Package sample makes seeded documents and pipelines, and holds leaves in memory, for the tests and benchmarks
// of the leaf format and the batch engine.
package sample

import (
	"fmt"
	"math"
	"math/rand/v2"

	"example.com/qshield/mongoquery/value"
)

// Paths lists paths that [Docs] may fill, and one that it never does.
func Paths() []string { return []string{"a", "b", "c", "d", "a.a", "b.a", "c.b", "d.a.b", "z"} }

// Pick returns one of the choices.
func Pick[T any](r *rand.Rand, choices ...T) T { return choices[r.IntN(len(choices))] }

// Docs returns n documents with a unique _id. Each call draws a schema, in which a field may be
// regular, sparse, of mixed types or nested. Values come from small sets, so that they collide.
func Docs(r *rand.Rand, n int) []value.Doc {
	next := documents(r, 0)
	docs := make([]value.Doc, n)
	for i := range docs {
		var b value.Builder
		b.Add("_id", value.Int(int64(i)))
		b.AddAll(next().Doc())
		docs[i] = b.Doc()
	}
	return docs
}

type generator func() value.Value

func documents(r *rand.Rand, depth int) generator {
	names := []string{"a", "b", "c", "d"}[:4-depth]
	fields := map[string]generator{}
	for _, name := range names {
		fields[name] = mixture(r, depth)
	}
	shuffled := r.IntN(4) == 0
	return func() value.Value {
		if shuffled {
			r.Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
		}
		var b value.Builder
		for _, name := range names {
			b.Add(name, fields[name]())
		}
		return b.Doc().Value()
	}
}

func mixture(r *rand.Rand, depth int) generator {
	usual := uniform(r, depth)
	absent := func() value.Value { return Pick(r, value.Null, value.Missing) }
	other, percent := Pick(r, absent, uniform(r, depth)), Pick(r, 0, 0, 3, 30, 95)
	return func() value.Value {
		if r.IntN(100) < percent {
			return other()
		}
		return usual()
	}
}

func uniform(r *rand.Rand, depth int) generator {
	small := func() int64 { return r.Int64N(9) - 2 }
	scalars := []generator{
		func() value.Value { return value.Int(small()) },
		func() value.Value { return value.Int(r.Int64N(60)) },
		func() value.Value { return Pick(r, value.Int(small()), value.Int64(small())) },
		func() value.Value { return value.Double(float64(small()) / 4) },
		func() value.Value { return Pick(r, value.Int(small()), value.Double(float64(small())/2)) },
		func() value.Value { return value.String(Pick(r, "", "a", "A", "ab", "b")) },
		func() value.Value { return value.String(fmt.Sprint("a", r.IntN(200))) },
		func() value.Value { return value.Date(small() * 40 * 86_400_000) },
		func() value.Value { return value.Bool(r.IntN(2) == 0) },
		func() value.Value { return value.ObjectID([12]byte{0: byte(small()), 6: 9, 11: byte(small())}) },
		Pick[generator](r,
			func() value.Value { return value.Int(Pick[int64](r, math.MaxInt32, math.MinInt32, 1)) },
			func() value.Value { return value.Int64(Pick[int64](r, math.MaxInt64, math.MinInt64, 1<<53+1, 1)) },
			func() value.Value { return value.Double(Pick(r, math.NaN(), math.Inf(1), math.Copysign(0, -1), 0, 1)) },
			func() value.Value {
				return Pick(r, value.MinKey, value.MaxKey, value.Regex("a", "i"), value.Timestamp(1, 2), value.Binary(0, []byte{1}))
			}),
	}
	switch choice := r.IntN(10); {
	case depth < 2 && choice < 2:
		return documents(r, depth+1)
	case depth < 2 && choice == 2:
		element := mixture(r, depth+1)
		if r.IntN(2) == 0 {
			element = documents(r, depth+1)
		}
		return func() value.Value {
			var b value.ArrayBuilder
			for range r.IntN(4) {
				b.Add(element())
			}
			return b.Array().Value()
		}
	default:
		return Pick(r, scalars...)
	}
}

// Sales returns n regular documents of sixteen fields, for benchmarks.
func Sales(n int) []value.Doc {
	r := rand.New(rand.NewPCG(1, 1))
	number := func(n int64) value.Value { return value.Int(r.Int64N(n)) }
	cents := func(n int) value.Value { return value.Double(float64(r.IntN(n)) / 100) }
	day := func() value.Value { return value.Date(r.Int64N(2500) * 86_400_000) }
	word := func(words ...string) value.Value { return value.String(Pick(r, words...)) }
	docs := make([]value.Doc, n)
	for i := range docs {
		docs[i] = value.NewDoc(
			value.F("_id", value.Int(int64(i))), value.F("order", value.Int(int64(i/4))),
			value.F("item", number(20_000)), value.F("store", number(1000)), value.F("quantity", number(50)),
			value.F("price", cents(10_000_000)), value.F("discount", cents(11)), value.F("tax", cents(9)),
			value.F("ordered", day()), value.F("shipped", day()), value.F("paid", day()),
			value.F("state", word("open", "closed")), value.F("grade", word("A", "B", "C")),
			value.F("route", word("air", "rail", "road", "sea")), value.F("wrap", word("none", "gift", "crate")),
			value.F("note", value.String(fmt.Sprint("note ", r.Uint64()))))
	}
	return docs
}
