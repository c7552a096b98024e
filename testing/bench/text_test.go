package bench

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/testing/internal/harness"
)

var articles = flag.Int("articles", 200_000, "how many documents the text benchmark has")

// madeUpWord returns the word of a rank, with an English ending.
func madeUpWord(rank int) string {
	const consonants, vowels = "bdfgklmnprtv", "aiou"
	var word []byte
	for n := rank + 50; n > 0; n /= len(consonants) * len(vowels) {
		word = append(word, consonants[n%len(consonants)], vowels[n/len(consonants)%len(vowels)])
	}
	return string(word) + []string{"k", "ks", "king", "ked"}[rank%4]
}

// textQueries have %[1]s for a common word, %[2]s and %[3]s for middling ones, and %[4]s for a rare one.
var textQueries = []struct{ name, command string }{
	{"a rare word", `{"find": "articles", "filter": {"$text": {"$search": "%[4]s"}}, "batchSize": 100000}`},
	{"a middling word", `{"find": "articles", "filter": {"$text": {"$search": "%[2]s"}}, "batchSize": 100000}`},
	{"best 10 for a common word", `{"find": "articles", "filter": {"$text": {"$search": "%[1]s"}}, ` + bestTen},
	{"best 10 for three words", `{"find": "articles", "filter": {"$text": {"$search": "%[1]s %[2]s %[3]s"}}, ` + bestTen},
	{"best 10 of one kind in 8", `{"find": "articles", "filter": {"$text": {"$search": "%[2]s %[3]s"}, "kind": 3}, ` + bestTen},
	{"a phrase", `{"find": "articles", "filter": {"$text": {"$search": "\"%[1]s %[2]s\""}}, "batchSize": 100000}`},
	{"a word without another", `{"find": "articles", "filter": {"$text": {"$search": "%[2]s -%[1]s"}}, "batchSize": 100000}`},
	{"count of a common word", `{"count": "articles", "query": {"$text": {"$search": "%[1]s"}}}`},
}

// Ties may be broken either way, so the answer to a ranked query is its scores.
const bestTen = `"projection": {"score": {"$meta": "textScore"}}, "sort": {"score": {"$meta": "textScore"}}, "limit": 10}`

// BenchmarkText searches documents of 15 words, drawn from 50,000 by Zipf's law, from one client.
func BenchmarkText(b *testing.B) {
	r, random := newRig(b), rand.New(rand.NewPCG(1, 1))
	ranks := rand.NewZipf(random, 1.01, 10, 50_000)
	sentence := func(length int) string {
		words := make([]string, length)
		for i := range words {
			words[i] = madeUpWord(int(ranks.Uint64()))
		}
		return strings.Join(words, " ")
	}
	docs := make([]bson.Raw, *articles)
	for n := range docs {
		docs[n] = bson.Raw(extjson.Doc(fmt.Sprintf(`{"_id": %d, "kind": %d, "title": %q, "body": %q}`, n, random.IntN(8), sentence(3), sentence(12))))
	}
	r.insert("articles", docs)
	rows := []string{"query\tmatches\tmongod ms\tQShield ms\tratio"}
	row := func(name string, found int, plain, shielded time.Duration) {
		rows = append(rows, fmt.Sprintf("%s\t%d\t%s\t%s\t%.2f", name, found, milliseconds(plain), milliseconds(shielded), plain.Seconds()/shielded.Seconds()))
	}
	var built [2]time.Duration
	for i, side := range r.sides {
		start := time.Now()
		r.must(side.RunCommand(b.Context(), bson.Raw(extjson.Doc(
			`{"createIndexes": "articles", "indexes": [{"name": "text", "key": {"title": "text", "body": "text"}, "weights": {"title": 3}}]}`))).Err())
		built[i] = time.Since(start)
	}
	row("building the index", *articles, built[0], built[1])

	for _, q := range textQueries {
		b.Run(q.name, func(b *testing.B) {
			const searches = 10
			var took [2][]time.Duration
			found := 0
			for range *rounds {
				commands := make([]bson.Raw, searches)
				for i := range commands {
					word := func(from int) string { return madeUpWord(from + random.IntN(from)) }
					commands[i] = bson.Raw(extjson.Doc(fmt.Sprintf(q.command, word(20), word(300), word(300), word(10_000))))
				}
				var answers [2][]float64
				for i, side := range r.sides {
					start, matches := time.Now(), 0
					for _, command := range commands {
						answer, n := textAnswer(b, side, command)
						answers[i], matches = append(answers[i], answer...), matches+n
					}
					took[i], found = append(took[i], time.Since(start)/searches), found+matches
				}
				if !slices.Equal(answers[0], answers[1]) {
					b.Fatal("the answers differ")
				}
			}
			row(q.name, found/len(r.sides)/searches / *rounds, median(took[0]), median(took[1]))
		})
	}
	printTable(b, fmt.Sprintf("Text search on %d documents", *articles), rows)
}

// textAnswer returns a count, or the sorted scores or ids of the documents, and how many matched.
func textAnswer(b *testing.B, db *mongo.Database, command bson.Raw) (answer []float64, matches int) {
	reply, err := db.RunCommand(b.Context(), command).Raw()
	testenv.Must(b, err)
	if n, counted := reply.Lookup("n").Int32OK(); counted {
		return []float64{float64(n)}, int(n)
	}
	for _, doc := range harness.Batch(value.Doc(reply)) {
		if score := doc.Doc().Get("score"); score.IsMissing() {
			answer = append(answer, doc.Doc().Get("_id").Float())
		} else {
			answer = append(answer, score.Float())
		}
	}
	slices.Sort(answer)
	return answer, len(answer)
}
