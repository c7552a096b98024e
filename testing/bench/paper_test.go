package bench

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"example.com/qshield/internal/protocol/secret"
	"example.com/qshield/internal/protocol/share"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

func stages(t testing.TB, text string) (pipeline bson.A) {
	testenv.Must(t, bson.UnmarshalExtJSON([]byte(text), false, &pipeline))
	return pipeline
}

// BenchmarkOperators is the paper's figure of its four operators against the size of a collection.
func BenchmarkOperators(b *testing.B) {
	r, random := newRig(b), rand.New(rand.NewPCG(2, 2))
	w := harness.Workload{Queries: map[string]harness.Query{}}
	for _, size := range []int32{100, 1000, 10_000, 100_000} {
		collection, docs := fmt.Sprint("c", size), make([]bson.Raw, size)
		for n := range size {
			var err error
			docs[n], err = bson.Marshal(bson.D{{Key: "_id", Value: n}, {Key: "a", Value: n % 100}, {Key: "b", Value: random.Int32N(size)}, {Key: "c", Value: random.Int32N(1000)}})
			r.must(err)
		}
		r.insert(collection, docs)
		for operator, pipeline := range map[string]string{
			"select":    `[{"$match": {"a": {"$lt": 10}}}]`,
			"project":   `[{"$project": {"_id": 0, "c": 1}}]`,
			"aggregate": `[{"$group": {"_id": null, "sum": {"$sum": "$c"}}}]`,
			"join":      `[{"$lookup": {"from": "` + collection + `", "localField": "b", "foreignField": "_id", "as": "j"}}]`,
		} {
			w.Queries[fmt.Sprintf("%s %6d", operator, size)] = harness.Query{Collection: collection, Pipeline: stages(b, pipeline)}
		}
	}
	r.warm("One operator, with its whole result returned, by documents", w)
}

// BenchmarkDecryption is the paper's figure of decryption against the size of a message: with the
// root key rebuilt from the shares, taken from a ticket, or at hand.
func BenchmarkDecryption(b *testing.B) {
	dealer := share.NewDealer(secret.NewKey())
	root, held := dealer.Root(secret.NewKey())
	user, part := dealer.Issue(secret.NewKey())
	ticketKey := secret.NewKey()
	ticket := ticketKey.Wrap("ticket", root)
	ways := []func() (*secret.Key, error){
		func() (*secret.Key, error) { return share.Combine(held, part, user) },
		func() (*secret.Key, error) { return ticketKey.Unwrap("ticket", ticket) },
		func() (*secret.Key, error) { return root, nil },
	}
	rows := []string{"bytes\twith a share µs\twith a ticket µs\tplain AES µs"}
	for size := 1; size <= 100_000; size *= 10 {
		sealed, row := root.Seal(nil, "message", make([]byte, size), nil), fmt.Sprint(size)
		for _, unlock := range ways {
			times := make([]time.Duration, 201)
			for i := range times {
				start := time.Now()
				key, err := unlock()
				if err == nil {
					_, err = key.Open("message", sealed, nil)
				}
				times[i] = time.Since(start)
				testenv.Must(b, err)
			}
			row += fmt.Sprintf("\t%.1f", median(times).Seconds()*1e6)
		}
		rows = append(rows, row)
	}
	printTable(b, "Decrypting one message", rows)
}

// BenchmarkUsers compares one user's query in a deployment of theirs alone and in one of 10,000.
func BenchmarkUsers(b *testing.B) {
	sizes := []int{1, 10_000}
	var orders [2]*mongo.Collection
	for i, size := range sizes {
		server := harness.Up(b, "--demo")
		uri := server.AddUser("user0")
		users := make([]any, size)
		for n := range users {
			users[n] = bson.M{"name": fmt.Sprint("user", n), "grants": bson.A{bson.M{"on": "demo.orders", "read": true, "hide": bson.A{"total"}}}}
		}
		text, err := json.Marshal(bson.M{"users": users})
		testenv.Must(b, err)
		path := filepath.Join(b.TempDir(), "policy.json")
		testenv.Must(b, os.WriteFile(path, text, 0o600))
		server.Run("policy", "apply", path)
		orders[i] = testenv.Connect(b, uri).Database("demo").Collection("orders")
	}
	var times [2][]time.Duration
	for turn := range 200 * len(sizes) {
		for id := range 100 {
			start := time.Now()
			err := orders[turn%2].FindOne(b.Context(), bson.D{{Key: "_id", Value: id + 1}}).Err()
			times[turn%2] = append(times[turn%2], time.Since(start))
			testenv.Must(b, err)
		}
	}
	one, many := median(times[0]), median(times[1])
	printTable(b, "A read by _id, by the number of users", []string{
		"1 user µs\t10,000 users µs\tratio", fmt.Sprintf("%.1f\t%.1f\t%.3f", one.Seconds()*1e6, many.Seconds()*1e6, float64(many)/float64(one)),
	})
}
