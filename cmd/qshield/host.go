package main

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"sync"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"example.com/qshield/backend"
)

// defaultWorkerRows is a scan that takes the broker a few times as long as sending it out does.
const defaultWorkerRows = 250_000

// hostOptions are the flags of a host, alone or within "up".
type hostOptions struct {
	backend    string
	cluster    clusterOptions
	workerRows uint32
	queryMiB   uint32
	historyMiB uint32
	spillMiB   uint32
	enclave    enclaveOptions
	metrics    prometheus.Registerer
}

func (h *hostOptions) flags(flags *pflag.FlagSet) {
	flags.StringVar(&h.backend, "backend", "", "keep the ciphertext in the MongoDB at this `URI`, not in the embedded store")
	h.enclave.flags(flags)
	flags.Uint32Var(&h.queryMiB, "query-mib", 0, "memory of one query, past which it spills to encrypted pages (default 512)")
	flags.Uint32Var(&h.spillMiB, "spill-mib", 0, "encrypted pages that one user's queries may have spilled at once (default 2048)")
	flags.Uint32Var(&h.historyMiB, "history-mib", 0, "change events to keep for change streams, within their 24 hours (default 1024)")
	h.cluster.flags(flags, "send large scans to the workers on the NATS cluster at this `URL`")
	flags.Uint32Var(&h.workerRows, "worker-rows", defaultWorkerRows, "documents in the smallest scan that goes to workers")
}

// A localHost is a host in this process, which the owner's commands reach through its socket.
type localHost struct {
	*backend.Host
	stop    context.CancelFunc
	serving sync.WaitGroup
}

func (h hostOptions) start(ctx context.Context, dir folder) (*localHost, error) {
	var args []string
	endpoint, err := h.cluster.endpoint()
	if err != nil {
		return nil, err
	}
	if endpoint.URLs != "" && h.cluster.secret == "" {
		slog.Warn("this host runs its scans itself: without a worker secret, anyone on NATS could pose as a worker; " + secretAdvice)
		endpoint.URLs = ""
	}
	if endpoint.URLs != "" {
		args = append(args, fmt.Sprint("-worker-rows=", max(h.workerRows, 1)))
	}
	args = slices.Concat(args, sizeArgument("query", h.queryMiB), sizeArgument("spill", h.spillMiB), sizeArgument("history", h.historyMiB))
	command, err := h.enclave.command("broker", args...)
	if err != nil {
		return nil, err
	}
	command.Env = append(command.Env, h.cluster.environment()...)
	host, err := backend.Start(ctx, backend.Config{
		Dir: dir.path(hostFolder), URI: h.backend, Enclave: command, NATS: endpoint.URLs, NATSOptions: endpoint.Options, Metrics: h.metrics,
	})
	if err != nil {
		return nil, err
	}
	socket, err := backend.ListenUnix(dir.path(socketFile))
	if err != nil {
		return nil, errors.Join(err, host.Close())
	}
	local := &localHost{Host: host}
	ctx, local.stop = context.WithCancel(context.WithoutCancel(ctx))
	local.serving.Go(func() { host.Serve(ctx, socket) })
	return local, nil
}

// startAlone starts a host for this process's own use, which a standby could not serve.
func (h hostOptions) startAlone(ctx context.Context, dir folder) (*localHost, error) {
	host, err := h.start(ctx, dir)
	if err != nil {
		return nil, err
	}
	if err := host.AwaitTurn(ctx); err != nil {
		return nil, errors.Join(err, host.Close())
	}
	return host, nil
}

func (h *localHost) Close() error {
	h.stop()
	h.serving.Wait()
	return h.Host.Close()
}

func hostCommand() *cobra.Command {
	var (
		dir      folder
		options  hostOptions
		security listenerTLS
		address  string
		watch    monitorAddress
	)
	cmd := &cobra.Command{
		Use:   "host",
		Short: "Run the cloud side: the host and its enclave",
		Long: `Run the untrusted host and its enclave, for proxies that run elsewhere. The host holds no key.
A new host serves nobody until the owner has run "qshield provision" against it.
Of several hosts with one --backend, one is active and the others stand by.`,
		Args: arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := options.cluster.load(); err != nil {
				return err
			}
			config, err := security.config()
			if err != nil {
				return err
			}
			if config == nil {
				return errors.New("a host listens with TLS only; pass --tls-cert and --tls-key")
			}
			monitor, err := watch.listen()
			if err != nil {
				return err
			}
			defer monitor.Close()
			options.metrics = monitor
			listener, err := net.Listen("tcp", address)
			if err != nil {
				return err
			}
			host, err := options.start(cmd.Context(), dir)
			if err != nil {
				return errors.Join(err, listener.Close())
			}
			monitor.Serve(host.Ready)
			slog.Info("the host is listening", "address", listener.Addr().String())
			host.Serve(cmd.Context(), tls.NewListener(listener, config))
			return host.Close()
		},
	}
	dir.flag(cmd.Flags())
	options.flags(cmd.Flags())
	options.enclave.sgxFlag(cmd.Flags())
	watch.flag(cmd.Flags())
	security.flags(cmd.Flags())
	cmd.Flags().StringVar(&address, "listen", "127.0.0.1:27117", "`address` for proxies and the owner")
	return cmd
}
