// Package crew is the broker's side of the workers: it attests them, gives each a span of a scan's
// leaves, and takes exactly one result for each span.
//
// The host finds the workers and carries the messages. All that it can achieve by lying is that a
// part is run again, or that the broker runs the scan itself.
package crew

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

	"example.com/qshield/enclave/internal/workers/part"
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

// A Crew is the workers that a host can reach. It is safe for concurrent use.
type Crew struct {
	host     link.Workers
	platform Platform
	expected attest.Expectation
	minRows  int
	log      *slog.Logger

	// recruiting lets one scan at a time claim workers, and guards verdicts, which holds what
	// attestation said by the hash of a worker's key and report.
	recruiting chan struct{}
	verdicts   map[[sha256.Size]byte]bool

	mu sync.Mutex
	// busy counts the parts that are out, and freed is closed when the next returns.
	busy  int
	freed chan struct{}
}

// New returns the Crew of a broker. It accepts the workers that are the build which the owner
// certified for the broker, and sends them scans of at least minRows.
func New(host link.Workers, platform Platform, certificate *proof.Certificate, minRows int, log *slog.Logger) *Crew {
	return &Crew{
		host: host, platform: platform, minRows: minRows, log: log,
		expected:   attest.Expectation{Platform: certificate.Platform, Measurement: certificate.Measurement},
		recruiting: make(chan struct{}, 1), verdicts: map[[sha256.Size]byte]bool{}, freed: make(chan struct{}),
	}
}

// A recruit is an attested worker that waits for an order.
type recruit struct {
	address string
	part.Offer
}

// recruit claims up to n workers that are not shunned. If none is idle it waits a little for this
// broker's other parts. The caller dismisses each.
func (c *Crew) recruit(ctx context.Context, n int, shunned map[string]bool) []recruit {
	waiting, stop := context.WithTimeout(ctx, maxWait)
	defer stop()
	select {
	case c.recruiting <- struct{}{}:
		defer func() { <-c.recruiting }()
	case <-waiting.Done():
		return nil
	}
	for {
		c.mu.Lock()
		busy, freed := c.busy, c.freed
		c.mu.Unlock()
		if recruits := c.claim(ctx, n, shunned); len(recruits) > 0 || busy == 0 {
			c.mu.Lock()
			defer c.mu.Unlock()
			c.busy += len(recruits)
			return recruits
		}
		select {
		case <-freed:
		case <-waiting.Done():
			return nil
		}
	}
}

func (c *Crew) dismiss() {
	c.mu.Lock()
	defer c.mu.Unlock()
	close(c.freed)
	c.busy, c.freed = c.busy-1, make(chan struct{})
}

// claim orders the idle workers by key, so that each tends to get the span whose pages it has cached.
func (c *Crew) claim(ctx context.Context, n int, shunned map[string]bool) []recruit {
	var recruits []recruit
	for refused := 0; len(recruits) < n && refused < maxParts; {
		claim, err := c.host.Claim(ctx)
		if err != nil || claim.Address == "" {
			break
		}
		offer, err := part.ReadOffer(claim.Offer)
		if err != nil || shunned[string(offer.Worker)] || !c.attested(offer) {
			refused++
			continue
		}
		recruits = append(recruits, recruit{claim.Address, offer})
	}
	slices.SortFunc(recruits, func(a, b recruit) int { return bytes.Compare(a.Worker, b.Worker) })
	return recruits
}

func (c *Crew) attested(offer part.Offer) bool {
	known := sha256.Sum256(slices.Concat([]byte(offer.Worker), offer.Report))
	if accepted, checked := c.verdicts[known]; checked {
		return accepted
	}
	err := c.check(offer)
	if mismatch, ok := errors.AsType[*attest.Mismatch](err); ok {
		c.log.Warn("refused a worker", "worker", name(offer), "cause", mismatch.What, "expected", mismatch.Expected, "came", mismatch.Came)
	} else if err != nil { // not remembered, since the platform's own services may be what failed
		c.log.Warn("refused a worker", "worker", name(offer), "cause", err)
		return false
	}
	if len(c.verdicts) == maxKnown {
		clear(c.verdicts)
	}
	c.verdicts[known] = err == nil
	return err == nil
}

// check forgives a worker only the debug mode and the firmware status of the broker itself, which
// sees all that a worker does.
func (c *Crew) check(offer part.Offer) error {
	claims, err := c.platform.Verify(offer.Report)
	if err != nil {
		return err
	}
	report, err := c.platform.Report(make([]byte, len(part.Binding(offer.Worker))))
	if err != nil {
		return err
	}
	own, err := c.platform.Verify(report)
	if err != nil {
		return err
	}
	expected := c.expected
	expected.Signer, expected.AllowDebug, expected.AllowTCB = own.Signer, own.Debug, []string{own.TCBStatus}
	return expected.Check(claims, part.Binding(offer.Worker))
}

// name is how logs show a worker: the start of the key that proofs show.
func name(offer part.Offer) string { return fmt.Sprintf("%x", []byte(offer.Worker[:8])) }
