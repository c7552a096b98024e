package bench

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"

	"example.com/qshield/internal/testenv"
	"example.com/qshield/mongoquery/value"
)

// loadTPCH gives both sides one collection per table and one document per row.
func loadTPCH(r *rig, scale string) {
	generator := filepath.Join(testenv.Pip(r.b, "tpchgen-cli==4.0.0"), "bin", "tpchgen-cli")
	dir := r.b.TempDir()
	testenv.Run(r.b, exec.Command(generator, "csv", "-s", scale, "--output-dir", dir))
	files, err := filepath.Glob(filepath.Join(dir, "*.csv"))
	r.must(err)
	for _, path := range files {
		file, err := os.Open(path)
		r.must(err)
		loadTable(r, strings.TrimSuffix(filepath.Base(path), ".csv"), csv.NewReader(file))
		r.must(errors.Join(file.Close(), os.Remove(path)))
	}
}

func loadTable(r *rig, collection string, rows *csv.Reader) {
	header, err := rows.Read()
	r.must(err)
	var batch []bson.Raw
	for id := int64(1); ; id++ {
		row, err := rows.Read()
		if ended := errors.Is(err, io.EOF); ended || len(batch) == 100_000 {
			r.insert(collection, batch)
			if batch = nil; ended {
				return
			}
		}
		r.must(err)
		var doc value.Builder
		doc.Add("_id", value.Int(id))
		for i, cell := range row {
			doc.Add(header[i], typedCell(header[i], cell))
		}
		batch = append(batch, bson.Raw(doc.Doc()))
	}
}

func typedCell(column, cell string) value.Value {
	if strings.HasSuffix(column, "date") {
		if day, err := time.Parse(time.DateOnly, cell); err == nil {
			return value.Date(day.UnixMilli())
		}
	}
	if n, err := strconv.ParseInt(cell, 10, 64); err == nil {
		return value.Int(n)
	}
	if f, err := strconv.ParseFloat(cell, 64); err == nil {
		return value.Double(f)
	}
	return value.String(cell)
}

// irregularEvents returns seeded documents with optional fields, mixed types, nesting, arrays of
// documents, rare field names and varying field order.
func irregularEvents(t testing.TB, count int) []bson.Raw {
	random := rand.New(rand.NewPCG(8, 8))
	pick := func(choices ...any) any { return choices[random.IntN(len(choices))] }
	docs := make([]bson.Raw, count)
	for id := range docs {
		kind := pick("view", "view", "view", "search", "cart", "order")
		fields := bson.D{
			{Key: "kind", Value: kind},
			{Key: "at", Value: time.Unix(1_750_000_000+int64(id)*90, 0)},
			{Key: "user", Value: bson.D{
				{Key: "id", Value: random.Int32N(20_000)},
				{Key: "geo", Value: pick(nil, "unknown", bson.D{{Key: "country", Value: pick("BR", "DE", "IN", "JP", "US")}, {Key: "zone", Value: random.Int32N(40)}}, bson.D{{Key: "country", Value: "US"}})},
			}},
			{Key: "latency", Value: pick(random.Int32N(900), random.Float64()*900, int64(random.Int32N(900)), nil)},
		}
		if kind == "cart" || kind == "order" {
			items := bson.A{}
			for range 1 + random.IntN(5) {
				items = append(items, bson.D{{Key: "sku", Value: fmt.Sprint("sku-", random.IntN(500))}, {Key: "count", Value: 1 + random.Int32N(4)}, {Key: "price", Value: float64(random.IntN(20_000)) / 100}})
			}
			fields = append(fields, bson.E{Key: "items", Value: items})
		}
		if random.IntN(2) == 0 {
			fields = append(fields, bson.E{Key: "tags", Value: pick("new", bson.A{}, bson.A{"new", "promo"}, bson.A{"promo", "mobile", "beta"})})
		}
		if random.IntN(5) == 0 {
			fields = append(fields, bson.E{Key: fmt.Sprint("extra", random.IntN(300)), Value: fmt.Sprint("note ", random.Int())})
			random.Shuffle(len(fields), func(i, j int) { fields[i], fields[j] = fields[j], fields[i] })
		}
		var err error
		docs[id], err = bson.Marshal(append(bson.D{{Key: "_id", Value: int32(id)}}, fields...))
		testenv.Must(t, err)
	}
	return docs
}
