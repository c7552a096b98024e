package backend

import (
	"context"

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
