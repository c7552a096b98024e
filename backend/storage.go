package backend

import (
	"context"
	"errors"
	"log/slog"

	"example.com/qshield/backend/internal/collector"
	"example.com/qshield/backend/internal/pagestore"
	"example.com/qshield/internal/protocol/link"
)

// storage is the link.Storage that the enclave gets. Only an error's kind crosses the link, so its
// text is logged here.
type storage struct {
	*collector.Collector
	store  pagestore.Store
	folder *folder
	log    *slog.Logger
	// fenced is called when a commit finds another head. The enclave that made it can never write again.
	fenced func()
}

func (s *storage) logged(operation string, err error) error {
	if err != nil && !errors.Is(err, context.Canceled) {
		s.log.Error("storage failed", "operation", operation, "error", err)
	}
	return err
}

func (s *storage) Head(ctx context.Context) ([]byte, error) {
	head, err := s.store.Head(ctx)
	return head, s.logged("read the head", err)
}

func (s *storage) Pages(ctx context.Context, addresses []link.Address) ([][]byte, error) {
	pages, err := s.store.Pages(ctx, addresses)
	return pages, s.logged("read pages", err)
}

func (s *storage) Stage(ctx context.Context, attempt link.Attempt, pages []link.Page) error {
	return s.logged("write pages", s.store.Stage(ctx, attempt, pages))
}

func (s *storage) Commit(ctx context.Context, commit link.Commit) error {
	err := s.logged("commit", s.store.Commit(ctx, commit))
	if errors.Is(err, link.ErrFenced) {
		s.fenced()
	}
	return err
}

func (s *storage) Discard(ctx context.Context, addresses []link.Address) error {
	return s.logged("discard pages", s.store.Discard(ctx, addresses))
}

func (s *storage) Sealed(context.Context) ([]byte, error) {
	sealed, err := s.folder.readSealed()
	return sealed, s.logged("read the sealed file", err)
}

func (s *storage) SaveSealed(_ context.Context, sealed []byte) error {
	return s.logged("write the sealed file", s.folder.writeSealed(sealed))
}
