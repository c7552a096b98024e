package backend

import (
	"context"
	"errors"
	"io/fs"
	"os"

	"example.com/qshield/backend/internal/pagestore"
)

// A Reader reads the head and pages without a host or an enclave. Until it is closed, no page that
// its heads reach is collected.
type Reader = pagestore.Reader

// OpenReader opens the store that a host with this Dir and URI uses. A MongoDB store can be read
// beside running hosts; the embedded one only while its host is stopped.
func OpenReader(ctx context.Context, dir, uri string) (Reader, error) {
	if uri == "" {
		return pagestore.ReadBolt(storePath(dir))
	}
	return pagestore.ReadMongo(ctx, uri)
}

// HasData reports whether the store that a host with this Dir and URI uses holds a deployment. It
// changes nothing.
func HasData(ctx context.Context, dir, uri string) (bool, error) {
	if uri != "" {
		return pagestore.MongoHasHead(ctx, uri)
	}
	if info, err := os.Stat(storePath(dir)); errors.Is(err, fs.ErrNotExist) || err == nil && info.Size() == 0 {
		return false, nil
	}
	reader, err := OpenReader(ctx, dir, uri)
	if err != nil {
		return false, err
	}
	head, err := reader.Head(ctx)
	return head != nil, errors.Join(err, reader.Close())
}
