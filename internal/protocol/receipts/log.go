package receipts

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"sync"
	"syscall"
	"time"

	"example.com/qshield/internal/process/safefile"
)

// syncDelay spares each reply a synchronous write. A power cut can lose the records of this time.
const syncDelay = 200 * time.Millisecond

// A Log appends to one file, which it locks. It is safe for concurrent use.
type Log struct {
	file *os.File

	mu  sync.Mutex
	end Position
	// syncing counts the syncs that are due or running, and due is set until the latest has started.
	syncing sync.WaitGroup
	due     bool
	// failed ends the log, since after a failed write or sync the file's end is unknown.
	failed error
}

// Open creates a log, or checks the chain of an existing one and drops an interrupted append.
func Open(path string) (*Log, error) {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		err = safefile.Create(path, nil)
	case err == nil && !info.Mode().IsRegular():
		err = fmt.Errorf("%s is not a regular file", path)
	}
	if err != nil {
		return nil, err
	}
	file, err := os.OpenFile(path, os.O_RDWR|os.O_APPEND, 0)
	if err != nil {
		return nil, err
	}
	l := &Log{file: file}
	if err := l.resume(); err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", path, err), file.Close())
	}
	return l, nil
}

func (l *Log) resume() error {
	if err := syscall.Flock(int(l.file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		return fmt.Errorf("cannot lock it; each proxy needs a log of its own: %w", err)
	}
	in := bufio.NewReaderSize(l.file, 1<<16)
	if _, err := in.Peek(1); errors.Is(err, io.EOF) {
		l.end = start()
		_, err := l.file.WriteString(header)
		return errors.Join(err, l.file.Chmod(0o600), l.file.Sync())
	}
	r, err := NewReader(in)
	for err == nil {
		_, err = r.Next()
	}
	if !errors.Is(err, io.EOF) {
		return fmt.Errorf("%w; move it aside to start a new log", err)
	}
	if r.Torn {
		slog.Warn("dropping an interrupted append from the log of receipts", "after", r.Records)
	}
	l.end = r.Position
	return errors.Join(l.file.Chmod(0o600), l.file.Truncate(l.end.offset))
}

// Append adds a proof. Once it has returned, the record survives the death of the process. After one
// failure, every later call fails.
func (l *Log) Append(proof []byte) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.failed != nil {
		return l.failed
	}
	record := encode(time.Now(), proof)
	next := l.end.after(record)
	if _, l.failed = l.file.Write(append(record, next.Link[:]...)); l.failed != nil {
		return l.failed
	}
	l.end = next
	if !l.due {
		l.due = true
		l.syncing.Go(l.syncSoon)
	}
	return nil
}

func (l *Log) syncSoon() {
	time.Sleep(syncDelay)
	l.mu.Lock()
	l.due = false
	l.mu.Unlock()
	if err := l.file.Sync(); err != nil {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.failed = err
	}
}

// End returns the position after the last record, and the failure that ended the log, if any.
func (l *Log) End() (Position, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.end, l.failed
}

// Close waits until every record is on the disk. No Append may be running.
func (l *Log) Close() error {
	l.syncing.Wait()
	return errors.Join(l.failed, l.file.Close())
}
