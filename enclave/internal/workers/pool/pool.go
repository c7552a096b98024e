// Package pool is the broker's side of the workers: it attests them, gives each a span of a scan's
// leaves, and takes exactly one result for each span.
//
// The host finds the workers and carries the messages. All that it can achieve by lying is that a
// task is run again, or that the broker runs the scan itself.
package pool

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"example.com/qshield/enclave/internal/keys/workerkeys"
	"example.com/qshield/internal/protocol/attest"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/proof"
)

const (
	// maxKnown bounds the workers whose attestation is remembered.
	maxKnown = 4096
	// maxWait is how long a scan waits for busy workers before the broker runs it.
	maxWait = 2 * time.Second
)

// A Platform makes the broker's reports, and checks any enclave's.
type Platform interface {
	Report(data []byte) ([]byte, error)
	Verify(report []byte) (attest.Claims, error)
}

// A Pool is the workers that a host can reach. It is safe for concurrent use.
type Pool struct {
	host      link.Workers
	platform  Platform
	secret    *workerkeys.Secret
	challenge workerkeys.Challenge
	expected  attest.Expectation
	minRows   int
	log       *slog.Logger

	// acquiring lets one scan at a time claim workers, and guards the two fields after it.
	acquiring chan struct{}
	// verdicts holds what attestation said, by the hash of a worker's key and report.
	verdicts map[[sha256.Size]byte]bool
	// warned is when an offer without the secret was last logged.
	warned time.Time

	mu sync.Mutex
	// busy counts the tasks that are out, and freed is closed when the next returns.
	busy  int
	freed chan struct{}
}

// New returns the Pool of a broker. It accepts the workers that have the secret and are the build which
// the owner certified for the broker, and sends them scans of at least minRows.
func New(host link.Workers, platform Platform, secret *workerkeys.Secret, certificate *proof.Certificate, minRows int, log *slog.Logger) *Pool {
	return &Pool{
		host: host, platform: platform, secret: secret, challenge: workerkeys.NewChallenge(), minRows: minRows, log: log,
		expected:  attest.Expectation{Platform: certificate.Platform, Measurement: certificate.Measurement},
		acquiring: make(chan struct{}, 1), verdicts: map[[sha256.Size]byte]bool{}, freed: make(chan struct{}),
	}
}

// A claimed worker has been attested, and waits for a task.
type claimed struct {
	address string
	workerkeys.Offer
}

// acquire claims up to n workers that are not excluded. If none is idle it waits a little for this
// broker's other tasks. The caller releases each.
func (p *Pool) acquire(ctx context.Context, n int, excluded map[string]bool) []claimed {
	waiting, stop := context.WithTimeout(ctx, maxWait)
	defer stop()
	select {
	case p.acquiring <- struct{}{}:
		defer func() { <-p.acquiring }()
	case <-waiting.Done():
		return nil
	}
	for {
		p.mu.Lock()
		busy, freed := p.busy, p.freed
		p.mu.Unlock()
		if workers := p.claim(ctx, n, excluded); len(workers) > 0 || busy == 0 {
			p.mu.Lock()
			defer p.mu.Unlock()
			p.busy += len(workers)
			return workers
		}
		select {
		case <-freed:
		case <-waiting.Done():
			return nil
		}
	}
}

func (p *Pool) release() {
	p.mu.Lock()
	defer p.mu.Unlock()
	close(p.freed)
	p.busy, p.freed = p.busy-1, make(chan struct{})
}

// claim orders the idle workers by key, so that each tends to get the span whose pages it has cached.
func (p *Pool) claim(ctx context.Context, n int, excluded map[string]bool) []claimed {
	var workers []claimed
	for refused := 0; len(workers) < n && refused < maxTasks; {
		claim, err := p.host.ClaimFor(ctx, p.challenge[:])
		if err != nil || claim.Address == "" {
			break
		}
		offer, err := p.secret.ReadOffer(claim.Offer)
		if err != nil && time.Since(p.warned) > time.Minute {
			p.warned = time.Now()
			p.log.Warn("refused a worker", "cause", err)
		}
		if err != nil || excluded[string(offer.Worker)] || !p.attested(offer) {
			refused++
			continue
		}
		workers = append(workers, claimed{claim.Address, offer})
	}
	slices.SortFunc(workers, func(a, b claimed) int { return bytes.Compare(a.Worker, b.Worker) })
	return workers
}

func (p *Pool) attested(offer workerkeys.Offer) bool {
	known := sha256.Sum256(slices.Concat([]byte(offer.Worker), offer.Report))
	if accepted, checked := p.verdicts[known]; checked {
		return accepted
	}
	err := p.check(offer)
	if mismatch, ok := errors.AsType[*attest.Mismatch](err); ok {
		p.log.Warn("refused a worker", "worker", name(offer), "cause", mismatch.What, "expected", mismatch.Expected, "came", mismatch.Came)
	} else if err != nil { // not remembered, since the platform's own services may be what failed
		p.log.Warn("refused a worker", "worker", name(offer), "cause", err)
		return false
	}
	if len(p.verdicts) == maxKnown {
		clear(p.verdicts)
	}
	p.verdicts[known] = err == nil
	return err == nil
}

// check accepts debug mode or outdated firmware in a worker only if the broker has the same flaw:
// the broker sees all that a worker does, so the worker then exposes nothing more.
func (p *Pool) check(offer workerkeys.Offer) error {
	claims, err := p.platform.Verify(offer.Report)
	if err != nil {
		return err
	}
	report, err := p.platform.Report(make([]byte, len(p.challenge.Binding(offer.Worker))))
	if err != nil {
		return err
	}
	own, err := p.platform.Verify(report)
	if err != nil {
		return err
	}
	expected := p.expected
	expected.Signer, expected.AllowDebug, expected.AllowTCB = own.Signer, own.Debug, []string{own.TCBStatus}
	return expected.Check(claims, p.challenge.Binding(offer.Worker))
}

// name is how logs show a worker: the start of the key that proofs show.
func name(offer workerkeys.Offer) string { return fmt.Sprintf("%x", []byte(offer.Worker[:8])) }
