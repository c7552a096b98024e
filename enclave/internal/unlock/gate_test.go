package unlock

import (
	"testing"
	"testing/synctest"
	"time"

	"example.com/qshield/internal/protocol/secret"
)

func TestKeysLastTwiceTheirUseHoweverLateTheyAreReplaced(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var g Gate
		sealed, err := secret.SealTo(g.TokenKey(), "test", []byte("held back"))
		if err != nil {
			t.Fatal(err)
		}
		time.Sleep(2*keyUse - time.Second)
		if _, err := g.Receive("test", sealed); err != nil {
			t.Fatalf("the keys ended early: %v", err)
		}
		time.Sleep(time.Second)
		if _, err := g.Receive("test", sealed); err == nil {
			t.Error("the keys are still honoured")
		}
	})
}
