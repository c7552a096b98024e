package client

import (
	"context"

	"example.com/qshield/internal/protocol/token"
	"example.com/qshield/mongoquery/value"
)

// startUpkeep sends, in the background, the command that the enclave has asked for. The enclave has keys
// only during a request, and this one spares the user's own from waiting for its housework.
func (s *Session) startUpkeep() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.stopUpkeep != nil {
		return
	}
	ctx, stop := context.WithCancel(context.Background())
	s.stopUpkeep = stop
	s.upkeep.Go(func() {
		defer stop()
		// If it fails, the enclave asks again, or a later write does the work.
		_, _ = s.run(ctx, newRequest(value.NewDoc(value.F(token.Upkeep, value.Int32(1)), value.F("$db", value.String("admin")))))
		s.mu.Lock()
		defer s.mu.Unlock()
		s.stopUpkeep = nil
	})
}

func (s *Session) endUpkeep() {
	s.mu.Lock()
	if s.stopUpkeep != nil {
		s.stopUpkeep()
	}
	s.mu.Unlock()
	s.upkeep.Wait()
}
