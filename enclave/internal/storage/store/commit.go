package store

import (
	"context"
	"errors"
	"slices"
	"time"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/storage/tree"
	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/mongoquery/errcode"
)

// logsPerFold is how many full logs cost as much to write as one fold.
const logsPerFold = 6

// An attempt is a commit ready to send. It is all ciphertext.
type attempt struct {
	commit  link.Commit
	version *version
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
		return g.err
	default:
	}
	if !s.commit(g, root) {
		<-s.committer
		<-g.done
		s.committer <- struct{}{}
	}
	return g.err
}

// commit ends the open group, unless it is under other keys. It does so even if a bug panics, or
// another member would commit the next group and take that for its own.
func (s *Store) commit(g *group, root *keys.Root) (ended bool) {
	s.crowd.linger(g)
	began := time.Now()
	var err error = errcode.New(errcode.InternalError, "the commit hit a bug in the enclave")
	defer func() {
		if !errors.Is(err, errOtherKeys) {
			g.err, ended = err, true
			s.crowd.ended(g, time.Since(began))
			close(g.done)
		}
	}()
	next, failure := s.cut(root, s.settle())
	if failure == nil {
		failure = s.send(next)
	}
	err = failure
	return ended
}

// errOtherKeys means that a later member rotated the root key, and so has to commit.
var errOtherKeys = errors.New("the group is under another root key")

// cut closes the open group and seals its state as a head. If the previous commit is still
// unsettled, or the head cannot be made, the group is abandoned.
func (s *Store) cut(root *keys.Root, unsettled error) (*attempt, error) {
	s.writer <- struct{}{}
	defer func() { <-s.writer }()
	g := s.open
	if g.state.keyID != root.ID() {
		return nil, errOtherKeys
	}
	s.open = nil
	tx := &Tx{View: View{state: g.state, store: s, ctx: Reclaiming(context.Background()), keys: root}, created: g.created, dead: g.dead}
	defer tx.lock()
	// The group has been admitted. Where room is tight its pages are staged first, so that it can still be
	// abandoned if they do not fit.
	tx.staging.closing = !isTight(s.storage.currentRoom(tx.ctx))
	var log []byte
	var v *version
	err := unsettled
	if err == nil {
		log, err = tx.closeLog()
	}
	if err == nil {
		v, err = tx.state.lock(root, log)
	}
	if err != nil {
		s.orphans = append(s.orphans, tx.created...)
		return nil, err
	}
	g.state = tx.state

	s.mu.Lock()
	previous := s.current
	s.flight, s.carried = g, tx.staging.batch
	s.mu.Unlock()
	commit := link.Commit{
		Attempt: v.attempt(), Pages: tx.staging.batch, Dead: slices.Concat(tx.dead, s.orphans),
		Previous: previous.digest, Head: v.seal(),
	}
	s.orphans = nil
	return &attempt{commit, v}, nil
}

// closeLog moves the buffer into the log, or both into pages if they are too large for it. Each
// commit writes the whole log, so it is also folded once those writes have cost as much as a fold does:
// early for a lone writer, and late where many share a commit.
func (tx *Tx) closeLog() ([]byte, error) {
	edits, limit := tx.pending(), uint64(tx.store.options.LogBytes)
	if tx.log.Len() == 0 {
		tx.store.logged = 0
	}
	bytes := size(edits)
	if tx.store.logged += bytes; bytes > limit || tx.store.logged > logsPerFold*limit {
		if err := tx.fold(); err != nil {
			return nil, err
		}
		edits = nil
	}
	encoded := tree.EncodeBlock(edits)
	log, err := tree.ParseBlock(encoded)
	tx.log, tx.buffer = log, buffer{}
	return encoded, err
}

// send asks the host to commit. A commit that fails is never replaced by another of the same
// number: the host may have kept it, and could show either one later. It is sent again until the
// host, which compares heads, reports that it is in or that another enclave has taken over.
func (s *Store) send(a *attempt) error {
	ctx, cancel := context.WithTimeout(context.Background(), backendTimeout)
	defer cancel()
	err := s.storage.Commit(ctx, a.commit)
	if err == nil {
		s.publish(a)
		return nil
	}
	if ctx.Err() != nil {
		err = link.ErrUnavailable
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.flight, s.unsettled, s.fenced = nil, a, s.fenced || errors.Is(err, link.ErrFenced)
	return fault.OfLink(context.Background(), err)
}

func (s *Store) publish(a *attempt) {
	s.cache.Forget(a.commit.Dead)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.current, s.flight, s.unsettled, s.carried = a.version, nil, nil, nil
	close(s.changed)
	s.changed = make(chan struct{})
	if len(a.commit.Dead) > 0 {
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
	select {
	case s.committer <- struct{}{}:
		defer func() { <-s.committer }()
		return s.settle()
	case <-ctx.Done():
		return ctx.Err()
	}
}
