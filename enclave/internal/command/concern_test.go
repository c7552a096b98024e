package command

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/link/linktest"
	"example.com/qshield/mongoquery/value"
)

// A slowStorage takes a second for each commit.
type slowStorage struct{ link.Storage }

func (s slowStorage) Commit(ctx context.Context, commit link.Commit) error {
	time.Sleep(time.Second)
	return s.Storage.Commit(ctx, commit)
}

func TestWriteThatOutlastsItsWTimeoutSaysSo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newDeployment(t, slowStorage{linktest.NewStorage()}, DefaultLimits())
		for concern, late := range map[string]bool{
			`{"w": "majority", "wtimeout": 900}`:  true,
			`{"wtimeout": 900}`:                   true,
			`{"w": "majority", "wtimeout": 5000}`: false,
			`{"w": 1, "wtimeout": 900}`:           false,
		} {
			reply := d.must(`{"insert": "c", "documents": [{}], "writeConcern": %s}`, concern)
			if reply.At("writeConcernError.errInfo.wtimeout").Truthy() != late || reply.Get("n") != value.Int32(1) {
				t.Errorf("%s: %v", concern, reply)
			}
		}
	})
}
