package backend

import (
	"context"
	"errors"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"example.com/qshield/internal/protocol/link"
)

// metrics are a host's. Every label is a constant of this package.
type metrics struct {
	queries               prometheus.Histogram
	unanswered            prometheus.Counter
	storage               *prometheus.HistogramVec
	storageFailures       *prometheus.CounterVec
	pagesRead, pagesAdded prometheus.Counter
}

// newMetrics registers nothing if the registry is nil.
func newMetrics(registry prometheus.Registerer) *metrics {
	with := promauto.With(registry)
	timing := func(name, help string) prometheus.HistogramOpts {
		return prometheus.HistogramOpts{Name: name, Help: help, Buckets: prometheus.ExponentialBuckets(0.0001, 4, 10)}
	}
	counter := func(name, help string) prometheus.CounterOpts { return prometheus.CounterOpts{Name: name, Help: help} }
	operation := []string{"operation"}
	m := &metrics{
		queries:         with.NewHistogram(timing("qshield_host_query_seconds", "Time from a token's arrival to its sealed answer.")),
		unanswered:      with.NewCounter(counter("qshield_host_unanswered_queries_total", "Tokens that got no answer from the enclave.")),
		storage:         with.NewHistogramVec(timing("qshield_host_storage_seconds", "Time of the enclave's calls to storage."), operation),
		storageFailures: with.NewCounterVec(counter("qshield_host_storage_failures_total", "Calls to storage that failed."), operation),
		pagesRead:       with.NewCounter(counter("qshield_host_read_bytes_total", "Ciphertext of pages read from the backend.")),
		pagesAdded:      with.NewCounter(counter("qshield_host_written_bytes_total", "Ciphertext of pages and heads sent to the backend.")),
	}
	// An alert on a rate misses the first failure of a series that did not exist before it.
	for _, name := range []string{"read_head", "read_pages", "write_pages", "commit", "discard_pages", "read_sealed", "write_sealed"} {
		m.storageFailures.WithLabelValues(name)
	}
	return m
}

// watch registers the metrics that are read from a running host.
func (h *Host) watch(registry prometheus.Registerer) {
	with := promauto.With(registry)
	with.NewGaugeFunc(prometheus.GaugeOpts{Name: "qshield_host_active", Help: "1 while this host holds the lease."}, func() float64 {
		if h.Status().Role == Active {
			return 1
		}
		return 0
	})
	with.NewCounterFunc(prometheus.CounterOpts{Name: "qshield_host_enclave_restarts_total", Help: "Enclaves that died or were replaced."},
		func() float64 { return float64(h.supervisor.Restarts()) })
}

func (m *metrics) query(began time.Time, err error) {
	if err == nil {
		m.queries.Observe(time.Since(began).Seconds())
	} else if !errors.Is(err, context.Canceled) {
		m.unanswered.Inc()
	}
}

func (m *metrics) wrote(pages []link.Page, head []byte) {
	size := len(head)
	for _, page := range pages {
		size += len(page.Data)
	}
	m.pagesAdded.Add(float64(size))
}

func (m *metrics) read(pages [][]byte) {
	size := 0
	for _, page := range pages {
		size += len(page)
	}
	m.pagesRead.Add(float64(size))
}
