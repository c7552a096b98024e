package endtoend

import (
	"bytes"
	"io"
	"net"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

func TestMistakesGetClearErrors(t *testing.T) {
	server := harness.Up(t)
	bystander := server.Connect().Database("db")
	ask(t, bystander, `{"insert": "c", "documents": [{"_id": 1}]}`)

	up := func(dir, address string, args ...string) string {
		args = append([]string{"up", "--dir", dir, "--listen", address}, args...)
		output, err := exec.CommandContext(t.Context(), filepath.Join(harness.Binaries(t), "qshield"), args...).CombinedOutput()
		if err == nil {
			t.Errorf("qshield %v succeeded", args)
		}
		return string(output)
	}
	send := func(message []byte) string {
		conn := dial(t, server.Address, message)
		testenv.Must(t, conn.CloseWrite())
		reply, err := io.ReadAll(conn)
		testenv.Must(t, err)
		return string(reply)
	}
	login := testenv.Connect(t, "mongodb://admin:hunter2@"+server.Address).Ping(t.Context(), nil)
	if login == nil {
		t.Fatal("a wrong password was accepted")
	}
	nowhere := testenv.FreeAddress(t)
	for want, got := range map[string]string{
		"Authentication failed":              login.Error(),
		"address already in use":             up(t.TempDir(), server.Address),
		"another qshield process":            up(server.Dir, testenv.FreeAddress(t)),
		"cannot reach MongoDB at " + nowhere: up(t.TempDir(), testenv.FreeAddress(t), "--backend", "mongodb://u:hunter2@"+nowhere+"/?serverSelectionTimeoutMS=200"),
		"between 16 and 48000000 bytes":      send(bytes.Repeat([]byte{0x7F}, 100)),
		"invalid BSON":                       send([]byte{0: 30, 12: 0xDD, 13: 0x07, 21: 99, 29: 0}),
	} {
		if !strings.Contains(got, want) || strings.Contains(got, "hunter2") {
			t.Errorf("got %q, want %q and no password", got, want)
		}
	}
	if n := ask(t, bystander, `{"count": "c"}`).Get("n").Int64(); n != 1 {
		t.Errorf("the bystander counts %d documents", n)
	}
	server.Run("user", "list") // The refused second server has left the first one's socket alone.
}

// dial opens a connection and sends it some bytes.
func dial(t *testing.T, address string, message []byte) *net.TCPConn {
	t.Helper()
	conn, err := net.Dial("tcp", address)
	testenv.Must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	_, err = conn.Write(message)
	testenv.Must(t, err)
	return conn.(*net.TCPConn)
}
