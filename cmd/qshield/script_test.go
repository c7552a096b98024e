package main

import (
	"encoding/hex"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"
	"golang.org/x/text/encoding/ianaindex"

	_ "example.com/qshield/enclave" // so that a change to the enclave is a change to this test
	"example.com/qshield/internal/protocol/attest"
	"example.com/qshield/internal/testsupport/testenv"
)

// TestScripts runs testdata/*.txtar against the built binaries. A script has a free $ADDRESS and
// $OTHER_ADDRESS, a $CERT and $KEY for them, the enclave's $MEASUREMENT, and $MONGODB, which is a
// server's URI up to the slash. Its --dir is "data".
func TestScripts(t *testing.T) {
	binaries := t.TempDir()
	testenv.Run(t, exec.Command("go", "build", "-buildvcs=false", "-o", binaries, "../..."))
	measurement, err := attest.MeasureFile(filepath.Join(binaries, enclaveName))
	testenv.Must(t, err)
	server, _ := testenv.TLS(t)
	certificate, key := testenv.TLSFiles(t, server)
	mongod := testenv.StartMongod(t)
	testscript.Run(t, testscript.Params{
		Dir: "testdata", RequireUniqueNames: true,
		Setup: func(env *testscript.Env) error {
			env.Setenv("PATH", binaries+string(os.PathListSeparator)+env.Getenv("PATH"))
			env.Setenv("QSHIELD_DIR", "data")
			env.Setenv("ADDRESS", testenv.FreeAddress(t))
			env.Setenv("OTHER_ADDRESS", testenv.FreeAddress(t))
			env.Setenv("MONGODB", "mongodb://"+mongod.Address)
			env.Setenv("CERT", certificate)
			env.Setenv("KEY", key)
			env.Setenv("MEASUREMENT", hex.EncodeToString(measurement))
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"up": up, "await": await, "write": write, "setenv": setenv, "encode": encode},
	})
}

// await waits for a file to exist.
func await(ts *testscript.TestScript, _ bool, args []string) {
	for deadline := time.Now().Add(2 * time.Minute); !folder(ts.MkAbs(".")).has(args[0]); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			ts.Fatalf("gave up waiting for %s", args[0])
		}
	}
}

// up runs "qshield up" until the script ends.
func up(ts *testscript.TestScript, _ bool, _ []string) {
	cmd := exec.Command(filepath.Join(filepath.SplitList(ts.Getenv("PATH"))[0], "qshield"), "up", "--dir", "data", "--listen", ts.Getenv("ADDRESS"))
	cmd.Dir = ts.MkAbs(".")
	ts.Check(cmd.Start())
	ts.Defer(func() { ts.Check(errors.Join(cmd.Process.Signal(os.Interrupt), cmd.Wait())) })
	await(ts, false, []string{filepath.Join("data", uriFile)})
}

// write makes a file of its further arguments, which have Go's escapes. N*TEXT repeats a text.
func write(ts *testscript.TestScript, _ bool, args []string) {
	var content []byte
	for _, part := range args[1:] {
		times := 1
		if count, text, found := strings.Cut(part, "*"); found {
			var err error
			times, err = strconv.Atoi(count)
			ts.Check(err)
			part = text
		}
		text, err := strconv.Unquote(`"` + strings.ReplaceAll(part, `"`, `\"`) + `"`)
		ts.Check(err)
		content = append(content, strings.Repeat(text, times)...)
	}
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), content, 0o600))
}

// setenv sets a variable to a text that has Go's escapes.
func setenv(ts *testscript.TestScript, _ bool, args []string) {
	text, err := strconv.Unquote(`"` + args[1] + `"`)
	ts.Check(err)
	ts.Setenv(args[0], text)
}

// encode saves a file under a second name, in the encoding that its first argument names.
func encode(ts *testscript.TestScript, _ bool, args []string) {
	encoding, err := ianaindex.IANA.Encoding(args[0])
	ts.Check(err)
	content, err := encoding.NewEncoder().String(ts.ReadFile(args[1]))
	ts.Check(err)
	ts.Check(os.WriteFile(ts.MkAbs(args[2]), []byte(content), 0o600))
}
