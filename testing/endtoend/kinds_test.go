package endtoend

import (
	"strings"
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/testing/internal/harness"
)

// The owner's tools work from a listing, in which these kinds look unlike a plain collection.
func TestOwnersToolsCoverEveryKind(t *testing.T) {
	server := harness.Up(t)
	session := harness.NewSession(t, server.Connect().Database("d"))
	for name, options := range map[string]string{
		"capped":    `"capped": true, "size": 4096`,
		"clustered": `"clusteredIndex": {"key": {"_id": 1}, "unique": true}`,
		"series":    `"timeseries": {"timeField": "t"}`,
	} {
		session.Must(extjson.Doc(`{"create": "` + name + `", ` + options + `}`))
		session.Must(extjson.Doc(`{"createIndexes": "` + name + `", "indexes": [{"name": "at", "key": {"at": "2dsphere"}}]}`))
		session.Must(extjson.Doc(`{"insert": "` + name + `", "documents": [{"t": {"$date": "2030-01-01T00:00:00Z"}, "at": [1, 2]}]}`))
		server.Run("rotate", "d."+name)
		near := `{"aggregate": "` + name + `", "pipeline": [{"$geoNear": {"key": "at", "near": [1, 1], "spherical": true, "distanceField": "d"}}], "cursor": {}}`
		if reply := session.Must(extjson.Doc(near)); len(harness.Batch(reply)) != 1 {
			t.Errorf("%s, after a rotation: %v", name, reply)
		}
	}
	server.AddUser("ana")
	server.Run("grant", "ana", "d.*", "--read", "--hide", "absent")
	if report := server.Run("check"); !strings.Contains(report, "3 collections") {
		t.Errorf("check says: %s", report)
	}
}
