package budget

import (
	"testing"

	"golang.org/x/sys/unix"

	"example.com/qshield/internal/testsupport/testenv"
)

// capMemory makes a process fail to map more than so many bytes of heap and stacks.
func capMemory(t *testing.T, pid int, bytes uint64) {
	testenv.Must(t, unix.Prlimit(pid, unix.RLIMIT_DATA, &unix.Rlimit{Cur: bytes, Max: bytes}, nil))
}
