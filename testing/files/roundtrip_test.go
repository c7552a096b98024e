package files

import (
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

// everyType has a document for each BSON type, at the edges of its range.
func everyType(t *testing.T) (docs []bson.Raw) {
	id := bson.NewObjectID()
	for i, v := range []any{
		0.0, math.Copysign(0, -1), 1.0, math.MaxFloat64, math.SmallestNonzeroFloat64, math.Inf(-1), math.NaN(),
		"", "a\x00\"\\\n\u2028😀", bson.D{}, bson.D{{Key: "a.b", Value: bson.D{{Key: "$ref", Value: "c"}, {Key: "$id", Value: 1}}}},
		bson.A{}, bson.A{1, bson.A{nil}}, bson.Binary{}, bson.Binary{Subtype: 2, Data: []byte{1}}, bson.Binary{Subtype: 0x80, Data: []byte{0, 255}},
		bson.Undefined{}, id, true, bson.DateTime(math.MinInt64), bson.DateTime(-1), bson.DateTime(1706781600123), bson.DateTime(math.MaxInt64),
		nil, bson.Regex{Pattern: `^a/\d"`, Options: "im"}, bson.DBPointer{DB: "d.c", Pointer: id}, bson.JavaScript("f()"), bson.Symbol("s"),
		bson.CodeWithScope{Code: "g()", Scope: bson.D{{Key: "x", Value: int64(1)}}}, int32(math.MinInt32), bson.Timestamp{T: math.MaxUint32, I: 1},
		int64(1), int64(math.MaxInt64), bson.NewDecimal128(0x303C000000000000, 110), bson.NewDecimal128(0x8000000000000000, 0),
		bson.MinKey{}, bson.MaxKey{}, strings.Repeat("x", 16<<20-100),
	} {
		doc, err := bson.Marshal(bson.D{{Key: "_id", Value: -i}, {Key: "v", Value: v}})
		testenv.Must(t, err)
		docs = append(docs, doc)
	}
	return docs
}

func TestExportThenImportKeepsEveryByte(t *testing.T) {
	backend := testenv.StartMongod(t).URI("qshield")
	server := harness.Up(t, "--backend", backend)
	db, want, dir := server.Connect().Database("test"), everyType(t), t.TempDir()
	_, err := db.Collection("types").InsertMany(t.Context(), want)
	testenv.Must(t, err)
	for name, flags := range map[string][]string{
		"relaxed.json": nil, "canonical.json.gz": {"--jsonFormat", "canonical", "--jsonArray"}, "dump.bson": nil,
	} {
		path := filepath.Join(dir, name)
		server.Run(append([]string{"export", "-c", "types", "-o", path}, flags...)...)
		server.Run("import", "-c", "copy", "--drop", path)
		sameBytes(t, documents(t, db.Collection("copy")), want)
	}

	// With host and enclave gone, the owner's key and the backend give the same.
	server.Kill()
	key, err := os.ReadFile(filepath.Join(server.Dir, "owner.key"))
	testenv.Must(t, err)
	testenv.Must(t, os.RemoveAll(server.Dir))
	testenv.Must(t, os.Mkdir(server.Dir, 0o700))
	testenv.Must(t, os.WriteFile(filepath.Join(server.Dir, "owner.key"), key, 0o600))
	online, err := os.ReadFile(filepath.Join(dir, "dump.bson"))
	testenv.Must(t, err)
	if server.Run("export", "-c", "types", "--type", "bson", "--backend", backend) != string(online) {
		t.Error("the offline export differs")
	}
}
