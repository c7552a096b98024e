package importer

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"syscall"
	"time"
)

const checkpointFormat = 1

// A checkpoint holds nothing of the data but a hash. Its file has these fields, big-endian. They fit in
// one disk sector, so a write is never torn.
type checkpoint struct {
	Format   uint8
	Finished bool
	// Target is the UUID of the collection that is being written.
	Target  [16]byte
	Session [16]byte
	// FirstID is the id of record zero. Each record's is that plus its position.
	FirstID [12]byte
	// Batch may or may not have been applied, at the Unix time Sent. Digest covers it and all before.
	Batch, Sent int64
	Digest      [sha256.Size]byte
	// Counts and RejectsSize cover the batches before it. Omissions counts indexes and definitions.
	Counts
	RejectsSize, Omissions int64
}

func newCheckpoint() checkpoint {
	c := checkpoint{Format: checkpointFormat}
	rand.Read(c.Session[:])
	binary.BigEndian.PutUint32(c.FirstID[:], uint32(time.Now().Unix()))
	rand.Read(c.FirstID[4:9])
	c.FirstID[4] >>= 1 // so that counting never wraps
	return c
}

// A checkpointFile is locked while it is open.
type checkpointFile struct{ *os.File }

func openCheckpoint(path string) (checkpointFile, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return checkpointFile{}, err
	}
	f, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return checkpointFile{}, err
	}
	if err = syscall.Flock(int(f.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); errors.Is(err, syscall.EWOULDBLOCK) {
		err = errors.New("the same import is running in another process")
	}
	if err == nil {
		err = syncFolder(filepath.Dir(path))
	}
	if err != nil {
		return checkpointFile{}, errors.Join(err, f.Close())
	}
	return checkpointFile{f}, nil
}

func syncFolder(path string) error {
	folder, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}

// load returns the zero checkpoint if the file is new.
func (f checkpointFile) load() (c checkpoint, err error) {
	if err = binary.Read(f, binary.BigEndian, &c); errors.Is(err, io.EOF) {
		return c, nil
	}
	if err != nil || c.Format != checkpointFormat {
		return c, fmt.Errorf("the checkpoint %s is damaged or of another version; --restart ignores it", f.Name())
	}
	return c, nil
}

func (f checkpointFile) save(c checkpoint) error {
	if err := binary.Write(io.NewOffsetWriter(f, 0), binary.BigEndian, c); err != nil {
		return err
	}
	return f.Sync()
}
