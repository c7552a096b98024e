package files

import (
	"os"
	"path/filepath"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/testsupport/testenv"
)

func runAll(t *testing.T, db *mongo.Database, commands ...string) {
	for _, command := range commands {
		testenv.Must(t, db.RunCommand(t.Context(), bson.Raw(extjson.Doc(command))).Err())
	}
}

func indexes(t *testing.T, collection *mongo.Collection) (specs []bson.Raw) {
	cursor, err := collection.Indexes().List(t.Context())
	testenv.Must(t, err)
	testenv.Must(t, cursor.All(t.Context(), &specs))
	return specs
}

// dump writes a database in mongodump's layout.
func dump(t *testing.T, db *mongo.Database) string {
	root := t.TempDir()
	dir := filepath.Join(root, db.Name())
	testenv.Must(t, os.Mkdir(dir, 0o700))
	listed, err := db.ListCollectionSpecifications(t.Context(), bson.D{})
	testenv.Must(t, err)
	for _, spec := range listed {
		metadata := bson.M{"options": spec.Options, "collectionName": spec.Name, "type": spec.Type}
		if spec.Type != "view" {
			var data []byte
			for _, doc := range documents(t, db.Collection(spec.Name)) {
				data = append(data, doc...)
			}
			testenv.Must(t, os.WriteFile(filepath.Join(dir, spec.Name+".bson"), data, 0o600))
			metadata["indexes"] = indexes(t, db.Collection(spec.Name))
		}
		written, err := bson.MarshalExtJSON(metadata, true, false)
		testenv.Must(t, err)
		testenv.Must(t, os.WriteFile(filepath.Join(dir, spec.Name+".metadata.json"), written, 0o600))
	}
	return root
}
