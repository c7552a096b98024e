package safefile_test

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"example.com/qshield/internal/process/safefile"
	"example.com/qshield/internal/testsupport/testenv"
)

func TestUpdateWorksOnAFullDisk(t *testing.T) {
	disk := t.TempDir()
	if output, err := exec.Command("mount", "-t", "tmpfs", "-o", "size=1m", "tmpfs", disk).CombinedOutput(); err != nil {
		t.Skipf("cannot mount a tmpfs: %v: %s", err, output)
	}
	t.Cleanup(func() { testenv.Run(t, exec.Command("umount", disk)) })
	path := filepath.Join(disk, "file")
	testenv.Must(t, safefile.Write(path, []byte("the first content")))
	if err := os.WriteFile(filepath.Join(disk, "filler"), make([]byte, 2<<20), 0o600); !errors.Is(err, syscall.ENOSPC) {
		t.Fatalf("the disk did not fill: %v", err)
	}

	testenv.Must(t, safefile.Update(path, []byte("the second")))
	if err := safefile.Update(path, make([]byte, 1<<20)); !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("content that does not fit gave %v", err)
	}
	if got, err := os.ReadFile(path); err != nil || string(got) != "the second" {
		t.Errorf("the file holds %q, %v", got, err)
	}
}
