package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/qshield/internal/testsupport/testenv"
)

func TestFlagsFromEnvironment(t *testing.T) {
	secret := filepath.Join(t.TempDir(), "secret")
	testenv.Must(t, os.WriteFile(secret, []byte("from a file\n"), 0o600))
	for _, c := range []struct{ environment, line, flag, want string }{
		{"QSHIELD_DIR=a", "check", "dir", "a"},
		{"QSHIELD_DIR=a", "check --dir b", "dir", "b"},
		{"QSHIELD_DIR=", "check", "dir", ".qshield"},
		{"QSHIELD_HOST=a:1,b:2", "proxy", "host", "[a:1,b:2]"},
		{"QSHIELD_LOG_FORMAT=json", "host", "log-format", "json"},
		{"QSHIELD_BACKEND_FILE=" + secret, "host", "backend", "from a file"},
		{"QSHIELD_HELP=true", "host", "help", "false"},
		{"QSHIELD_ADMIN=true", "user add", "admin", "false"},
		{"QSHIELD_WRITE=true", "grant", "write", "false"},
		{"QSHIELD_WHERE={}", "grant", "where", ""},
		{"QSHIELD_DROP=true", "import", "drop", "false"},
		{"QSHIELD_BACKEND=a", "export", "backend", ""},
		{"QSHIELD_PLATFORM=simulated", "provision", "platform", "sgx"},
		{"QSHIELD_ALLOW_DEBUG=true", "provision", "allow-debug", "false"},
		{"QSHIELD_CACHE_MIB=much", "host", "", "QSHIELD_CACHE_MIB is not a valid value for --cache-mib"},
		{"QSHIELD_NATS=a QSHIELD_NATS_FILE=b", "worker", "", "both QSHIELD_NATS and QSHIELD_NATS_FILE are set; keep one"},
		{"QSHIELD_BACKEND_FILE=" + os.DevNull, "host", "", "QSHIELD_BACKEND_FILE: " + os.DevNull + " is empty"},
	} {
		t.Run(c.line, func(t *testing.T) {
			for entry := range strings.FieldsSeq(c.environment) {
				name, text, _ := strings.Cut(entry, "=")
				t.Setenv(name, text)
			}
			cmd, args, err := newRoot().Find(strings.Fields(c.line))
			testenv.Must(t, err)
			cmd.InitDefaultHelpFlag()
			testenv.Must(t, cmd.ParseFlags(args))
			var got string
			if err := flagsFromEnvironment(cmd); err != nil {
				got = err.Error()
			} else {
				got = cmd.Flag(c.flag).Value.String()
			}
			if got != c.want {
				t.Errorf("with %s: got %q, want %q", c.environment, got, c.want)
			}
		})
	}
}
