package backend

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"example.com/qshield/backend/internal/collector"
	"example.com/qshield/backend/internal/pagestore"
	"example.com/qshield/internal/protocol/link"
)

// storage is the link.Storage that the enclave gets. Only an error's kind crosses the link, so its
// text is logged here.
type storage struct {
	*collector.Collector
	store   pagestore.Store
	folder  *folder
	log     *slog.Logger
	metrics *metrics
	// fenced is called when a commit finds another head. The enclave that made it can never write again.
	fenced func()
}

// record is deferred by each operation.
func (s *storage) record(operation string, began time.Time, err *error) {
	s.metrics.storage.WithLabelValues(operation).Observe(time.Since(began).Seconds())
	if *err != nil && !errors.Is(*err, context.Canceled) {
		s.metrics.storageFailures.WithLabelValues(operation).Inc()
		s.log.Error("storage failed", "operation", operation, "error", *err)
	}
}

func (s *storage) Head(ctx context.Context) (head []byte, err error) {
	defer s.record("read_head", time.Now(), &err)
	return s.store.Head(ctx)
}

func (s *storage) Heads(ctx context.Context, from uint64) (heads [][]byte, err error) {
	defer s.record("read_log", time.Now(), &err)
	return s.store.Heads(ctx, from)
}

func (s *storage) Pages(ctx context.Context, addresses []link.Address) (pages [][]byte, err error) {
	defer s.record("read_pages", time.Now(), &err)
	pages, err = s.store.Pages(ctx, addresses)
	s.metrics.read(pages)
	return pages, err
}

func (s *storage) Stage(ctx context.Context, attempt link.Attempt, pages []link.Page) (err error) {
	defer s.record("write_pages", time.Now(), &err)
	s.metrics.wrote(pages, nil)
	return s.store.Stage(ctx, attempt, pages)
}

func (s *storage) Commit(ctx context.Context, commit link.Commit) (err error) {
	defer s.record("commit", time.Now(), &err)
	s.metrics.wrote(commit.Pages, commit.Head)
	if err = s.store.Commit(ctx, commit); errors.Is(err, link.ErrFenced) {
		s.fenced()
	}
	return err
}

func (s *storage) Discard(ctx context.Context, addresses []link.Address) (err error) {
	defer s.record("discard_pages", time.Now(), &err)
	return s.store.Discard(ctx, addresses)
}

func (s *storage) Sealed(context.Context) (sealed []byte, err error) {
	defer s.record("read_sealed", time.Now(), &err)
	return s.folder.readSealed()
}

func (s *storage) SaveSealed(_ context.Context, sealed []byte) (err error) {
	defer s.record("write_sealed", time.Now(), &err)
	return s.folder.writeSealed(sealed)
}
