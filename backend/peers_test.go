package backend_test

import (
	"path/filepath"
	"testing"

	"example.com/qshield/backend"
	"example.com/qshield/internal/testsupport/testenv"
)

func TestAHostServes1024Peers(t *testing.T) {
	host, _ := start(t, t.TempDir())
	path := filepath.Join(t.TempDir(), "socket")
	listener, err := backend.ListenUnix(path)
	testenv.Must(t, err)
	serve(t, host, listener)
	var last *backend.Client
	for range 1024 {
		last = backend.DialUnix(path)
		defer last.Close()
		order(t, last, "pid")
	}
	extra := backend.DialUnix(path)
	defer extra.Close()
	if _, err := extra.Control(t.Context(), nil); err == nil {
		t.Error("one more was served")
	}
	last.Close()
	testenv.Await(t, "a place to be free", func() bool {
		_, err := extra.Control(t.Context(), nil)
		return err == nil
	})
}
