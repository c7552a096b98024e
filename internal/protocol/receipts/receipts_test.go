package receipts

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"example.com/qshield/internal/testsupport/testenv"
)

// extend opens a log, appends the proofs and closes it. It returns the file's bytes.
func extend(t testing.TB, path string, proofs ...string) []byte {
	t.Helper()
	l, err := Open(path)
	testenv.Must(t, err)
	for _, proof := range proofs {
		testenv.Must(t, l.Append([]byte(proof)))
	}
	testenv.Must(t, l.Close())
	file, err := os.ReadFile(path)
	testenv.Must(t, err)
	return file
}

func readAll(file []byte) (proofs []string, torn bool, err error) {
	r, err := NewReader(bufio.NewReader(bytes.NewReader(file)))
	for err == nil {
		var record Record
		if record, err = r.Next(); err == nil {
			proofs = append(proofs, string(record.Proof))
		}
	}
	if errors.Is(err, io.EOF) {
		return proofs, r.Torn, nil
	}
	return proofs, false, err
}

const recordSize = prefixSize + len("one") + len(Link{})

func sample(t testing.TB) []byte {
	return extend(t, filepath.Join(t.TempDir(), "log"), "one", "two", "six")
}

func TestACutLogKeepsItsWholeRecords(t *testing.T) {
	file := sample(t)
	for size := len(header); size <= len(file); size++ {
		whole, rest := (size-len(header))/recordSize, (size-len(header))%recordSize
		proofs, torn, err := readAll(file[:size])
		if err != nil || torn != (rest > 0) || !slices.Equal(proofs, []string{"one", "two", "six"}[:whole]) {
			t.Errorf("cut to %d bytes: %q, torn %v, %v", size, proofs, torn, err)
		}
	}
}

func TestAppendingResumesAfterACrash(t *testing.T) {
	file := sample(t)
	third := len(file) - recordSize
	for name, left := range map[string][]byte{
		"within a length":      file[:third+3],
		"within a link":        file[:len(file)-1],
		"zeros for a record":   slices.Concat(file[:third], make([]byte, 500)),
		"zeros within a proof": slices.Concat(file[:third+prefixSize+1], make([]byte, 500)),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			path := filepath.Join(t.TempDir(), "log")
			testenv.Must(t, os.WriteFile(path, left, 0o644))
			if proofs, torn, err := readAll(extend(t, path, "new")); err != nil || torn || !slices.Equal(proofs, []string{"one", "two", "new"}) {
				t.Errorf("got %q, torn %v, %v", proofs, torn, err)
			}
			if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o600 {
				t.Errorf("got %v, %v; want mode 0600", info, err)
			}
		})
	}
}

func TestChangesBreakTheChain(t *testing.T) {
	file := sample(t)
	for i := range file {
		changed := bytes.Clone(file)
		changed[i] ^= 0x40
		if _, _, err := readAll(changed); err == nil {
			t.Errorf("a change of byte %d goes unnoticed", i)
		}
	}
	records := slices.Collect(slices.Chunk(file[len(header):], recordSize))
	for name, order := range map[string][]int{"first removed": {1, 2}, "middle removed": {0, 2}, "swapped": {0, 2, 1}, "repeated": {0, 1, 1}} {
		changed := []byte(header)
		for _, i := range order {
			changed = append(changed, records[i]...)
		}
		if _, _, err := readAll(changed); !errors.Is(err, ErrDamaged) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestOpenLeavesOtherFilesAlone(t *testing.T) {
	damaged := sample(t)
	damaged[len(header)+2]++ // a length that runs past the end of the file
	for want, content := range map[string][]byte{"not a log": []byte("notes\n"), "version": []byte(magic + "2\n"), "record 1": damaged} {
		path := filepath.Join(t.TempDir(), "log")
		testenv.Must(t, os.WriteFile(path, content, 0o600))
		if _, err := Open(path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
		if after, err := os.ReadFile(path); !bytes.Equal(after, content) {
			t.Errorf("%s: the file was changed (%v)", want, err)
		}
	}
	if _, err := Open(t.TempDir()); err == nil {
		t.Error("a folder was opened")
	}
}

func TestOneWriterWithManyCallers(t *testing.T) {
	path := filepath.Join(t.TempDir(), "log")
	l, err := Open(path)
	testenv.Must(t, err)
	if _, err := Open(path); err == nil || !strings.Contains(err.Error(), "lock") {
		t.Errorf("a second writer got %v", err)
	}
	var callers sync.WaitGroup
	for range 50 {
		callers.Go(func() {
			if err := l.Append([]byte("proof")); err != nil {
				t.Error(err)
			}
		})
	}
	callers.Wait()
	testenv.Must(t, l.Close())
	if proofs, _, err := readAll(extend(t, path)); err != nil || len(proofs) != 50 {
		t.Errorf("got %d proofs, %v", len(proofs), err)
	}
}

func TestAFailedWriteEndsTheLog(t *testing.T) {
	l, err := Open(filepath.Join(t.TempDir(), "log"))
	testenv.Must(t, err)
	testenv.Must(t, l.file.Close())
	err = l.Append([]byte("proof"))
	if end, failed := l.End(); err == nil || failed == nil || end.Records != 0 {
		t.Errorf("Append gave %v, and End %d records and %v", err, end.Records, failed)
	}
}

func FuzzReceipts(f *testing.F) {
	file := sample(f)
	f.Add(file)
	f.Fuzz(func(t *testing.T, b []byte) {
		if proofs, _, _ := readAll(b); len(proofs)*(prefixSize+len(Link{})) > len(b) {
			t.Errorf("%d records from %d bytes", len(proofs), len(b))
		}
	})
}
