// Package monitor serves a process's metrics and health over plain HTTP, without a login.
//
//	/metrics  Prometheus metrics
//	/healthz  200 while the process runs
//	/readyz   200 if it can do its job, and otherwise 503 with the reason
package monitor

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

// The paths of the two checks.
const (
	Alive = "/healthz"
	Ready = "/readyz"
)

const timeout = 5 * time.Second

// A Monitor is a registry of metrics, and the server that shows them.
type Monitor struct {
	*prometheus.Registry
	listener net.Listener // nil if nothing is shown
}

// Listen claims the address. With an empty one, metrics are kept but not served.
func Listen(address, version string) (*Monitor, error) {
	m := &Monitor{Registry: prometheus.NewRegistry()}
	build := prometheus.NewGauge(prometheus.GaugeOpts{
		Name: "qshield_build_info", Help: "Always 1.", ConstLabels: prometheus.Labels{"version": version},
	})
	build.Set(1)
	m.MustRegister(build, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	if address == "" {
		return m, nil
	}
	var err error
	if m.listener, err = net.Listen("tcp", address); err != nil {
		return nil, fmt.Errorf("cannot serve metrics and health: %w", err)
	}
	return m, nil
}

// Serve answers in the background until Close. Ready returns why the process is not ready.
func (m *Monitor) Serve(ready func(context.Context) error) {
	if m.listener == nil {
		return
	}
	routes := http.NewServeMux()
	routes.Handle("GET /metrics", promhttp.HandlerFor(m, promhttp.HandlerOpts{}))
	routes.Handle("GET "+Alive, answer(func(context.Context) error { return nil }))
	routes.Handle("GET "+Ready, answer(ready))
	server := &http.Server{Handler: routes, ReadTimeout: timeout, WriteTimeout: 2 * timeout}
	go func() {
		if err := server.Serve(m.listener); !errors.Is(err, net.ErrClosed) {
			slog.Error("metrics and health are no longer served", "error", err)
		}
	}()
}

// Close stops listening.
func (m *Monitor) Close() {
	if m.listener != nil {
		_ = m.listener.Close() // Nothing is owed to a scraper.
	}
}

func answer(check func(context.Context) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), timeout)
		defer cancel()
		if err := check(ctx); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		_, _ = io.WriteString(w, "ok\n") // The client may have left.
	}
}

// Check asks the Monitor that listens on an address for one of the checks.
func Check(ctx context.Context, address, path string) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+address+path, nil)
	if err != nil {
		return err
	}
	// An empty Transport ignores HTTP_PROXY.
	response, err := (&http.Client{Transport: &http.Transport{}, Timeout: 2 * timeout}).Do(request)
	if err != nil {
		return err
	}
	reason, err := io.ReadAll(io.LimitReader(response.Body, 1<<10))
	if response.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s: %q", response.Status, strings.TrimSpace(string(reason)))
	}
	return errors.Join(err, response.Body.Close())
}
