package handler

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// A meter counts the commands that go to the enclave. It names no user, collection or command.
type meter struct {
	seconds                             prometheus.Histogram
	ok, refused, integrity, unavailable prometheus.Counter
}

func (h *Handler) register(registry prometheus.Registerer) {
	with := promauto.With(registry)
	with.NewGaugeFunc(prometheus.GaugeOpts{Name: "qshield_proxy_connections", Help: "Open client connections."},
		func() float64 { return float64(h.open.Load()) })
	outcomes := with.NewCounterVec(prometheus.CounterOpts{
		Name: "qshield_proxy_commands_total", Help: "Commands sent to the enclave, by outcome.",
	}, []string{"outcome"})
	h.meter = meter{
		seconds: with.NewHistogram(prometheus.HistogramOpts{
			Name: "qshield_proxy_command_seconds", Help: "Time from a command to its verified reply or failure.",
			Buckets: prometheus.ExponentialBuckets(0.0001, 4, 10),
		}),
		ok: outcomes.WithLabelValues("ok"), refused: outcomes.WithLabelValues("refused"),
		integrity: outcomes.WithLabelValues("integrity"), unavailable: outcomes.WithLabelValues("unavailable"),
	}
}

func (m *meter) count(began time.Time, reply value.Doc, err error) {
	m.seconds.Observe(time.Since(began).Seconds())
	if err == nil {
		err = fault.OfReply(reply)
	}
	switch {
	case err == nil:
		m.ok.Inc()
	case errcode.Of(err) == errcode.ChecksumMismatch:
		m.integrity.Inc()
	case errcode.Of(err) == errcode.HostUnreachable:
		m.unavailable.Inc()
	default:
		m.refused.Inc()
	}
}
