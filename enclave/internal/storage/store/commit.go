package store

import (
	"context"
	"errors"
	"slices"
	"time"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/mongoquery/errcode"
)

// An attempt is a commit ready to send. It is all ciphertext.
type attempt struct {
	commit  link.Commit
	version *version
	// extended, if not nil, is closed once the version's log has the commit's edits.
	extended chan struct{}
}

func (a *attempt) awaitLog() {
	if a.extended != nil {
		<-a.extended
	}
}

// await returns once the group's commit has succeeded or failed. Whichever member gets there first
// commits for all. Members do not give up early, since the last to leave would take the keys along.
func (s *Store) await(g *group, root *keys.Root) error {
	g.join()
	defer g.waiting.Add(-1)
	select {
	case <-g.done:
		return g.err
	case s.committer <- struct{}{}:
		defer func() { <-s.committer }()
	}
	select {
	case <-g.done:
	default:
		s.commit(g, root)
	}
	return g.err
}

// commit ends the open group, even if a bug panics. The caller holds committer.
func (s *Store) commit(g *group, root *keys.Root) {
	s.crowd.linger(g)
	began := time.Now()
	var a *attempt
	var failure error = errcode.New(errcode.InternalError, "the commit hit a bug in the enclave")
	defer func() {
		if a == nil {
			s.abandon(g, failure)
		}
		s.crowd.ended(g, s.openMembers(), time.Since(began))
		g.err = failure
		close(g.done)
	}()
	err := s.settle()
	if err == nil {
		a, err = s.cut(g, root)
	}
	if err == nil {
		err = s.send(a)
	}
	failure = err
}

// cut closes the open group, and makes its head and the version that follows from it.
func (s *Store) cut(g *group, root *keys.Root) (*attempt, error) {
	s.writer.Lock()
	s.mu.Lock()
	previous := s.current
	s.open, s.flight = nil, g
	s.mu.Unlock()
	notes := s.notes.take()
	s.writer.Unlock()

	a, err := s.seal(previous, g, notes, root)
	if err != nil {
		s.writer.Lock()
		defer s.writer.Unlock()
		s.notes.add(notes)
	}
	return a, err
}

func (s *Store) seal(previous *version, g *group, notes stagingNotes, root *keys.Root) (*attempt, error) {
	next := &version{header: g.header, logStart: max(previous.logStart, notes.logStart), contents: g.applyTo(previous.replayed())}
	dead := slices.Concat(g.dead, notes.dead, notes.orphans())
	if g.fold != nil {
		next.logStart, dead = g.fold.logStart, append(dead, g.fold.overflow...)
		if g.fold.whole {
			next.logStart = g.stamp.Commit
		}
	}
	edits := g.edits.with(notes.edits(g.staged)).merged()
	body, overflow, err := sealBody(root, next.contents, edits)
	if err != nil {
		return nil, err
	}
	logs := slices.Clone(next.contents.logs)
	logs[0].bytes += headOverhead + len(body)
	for _, piece := range overflow {
		logs[0].bytes, logs[0].overflow = logs[0].bytes+len(piece.Data), append(slices.Clip(logs[0].overflow), piece.Address)
	}
	next.contents.logs = logs
	commit := next.commitAfter(previous, body)
	commit.Pages, commit.Dead = overflow, dead
	a := &attempt{commit, next, make(chan struct{})}
	// This takes about as long as sealing the head, and fits in the wait for the backend.
	go func() {
		defer close(a.extended)
		var err error
		if logs[0], err = (&View{store: s, keys: root}).extend(logs[0], edits); err != nil {
			// It reads only what this Store has sealed, under keys that have just worked. The commit cannot be
			// taken back, so after such a bug the next boot has to read it from the backend.
			panic(err)
		}
	}()
	return a, nil
}

// abandon drops a group whose commit was never sent, and with it all that was built on it. The caller
// holds committer, and ends g.
func (s *Store) abandon(g *group, why error) {
	s.writer.Lock()
	defer s.writer.Unlock()
	if later := s.open; later != nil && later != g {
		s.notes.abandoned = append(s.notes.abandoned, later.staged...)
		later.err = why
		close(later.done)
	}
	s.notes.abandoned = append(s.notes.abandoned, g.staged...)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.open, s.flight = nil, nil
	s.epoch++
}

// send asks the host to commit. A commit that fails is never replaced by another of the same
// number: the host may have kept it, and could show either one later. It is sent again until the
// host, which compares heads, reports that it is in or that another enclave has taken over.
func (s *Store) send(a *attempt) error {
	ctx, cancel := context.WithTimeout(context.Background(), backendTimeout)
	defer cancel()
	err := link.ErrUnavailable // if the call panics
	defer func() {
		if a.awaitLog(); err != nil {
			s.mu.Lock()
			defer s.mu.Unlock()
			s.flight, s.unsettled, s.fenced = nil, a, s.fenced || errors.Is(err, link.ErrFenced)
		}
	}()
	if err = s.storage.Commit(ctx, a.commit); err == nil {
		a.awaitLog()
		s.publish(a)
		return nil
	}
	if ctx.Err() != nil {
		err = link.ErrUnavailable
	}
	return fault.OfLink(context.Background(), err)
}

func (s *Store) publish(a *attempt) {
	s.cache.Forget(a.commit.Dead)
	s.mu.Lock()
	defer s.mu.Unlock()
	frees := len(a.commit.Dead) > 0 || a.version.logStart > s.current.logStart
	s.advance(a.version)
	s.flight, s.unsettled = nil, nil
	close(s.changed)
	s.changed = make(chan struct{})
	if frees {
		s.retired = append(s.retired, a.version.stamp.Commit)
		if s.oldest() < a.version.stamp.Commit {
			// The host tidies its dead lists only when it hears from us, so a long cursor must not silence us.
			go s.reportOldest()
		}
	}
	s.release()
}

func (s *Store) unsettledAttempt() *attempt {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.unsettled
}

// settle finishes a commit whose outcome is unknown. The caller holds committer.
func (s *Store) settle() error {
	if a := s.unsettledAttempt(); a != nil {
		return s.send(a)
	}
	return nil
}

// settleFirst is settle for a transaction that has not started.
func (s *Store) settleFirst(ctx context.Context) error {
	if s.unsettledAttempt() == nil {
		return nil
	}
	return s.betweenCommits(ctx, func() {})
}

// betweenCommits runs a step while every commit that was sent is known to be in.
func (s *Store) betweenCommits(ctx context.Context, step func()) error {
	select {
	case s.committer <- struct{}{}:
		defer func() { <-s.committer }()
	case <-ctx.Done():
		return ctx.Err()
	}
	if err := s.settle(); err != nil {
		return err
	}
	step()
	return nil
}
