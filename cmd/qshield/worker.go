package main

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"log/slog"

	"github.com/spf13/cobra"

	"example.com/qshield/backend"
	"example.com/qshield/backend/cluster"
	"example.com/qshield/internal/protocol/secret"
)

// maxLocalWorkers keeps a slip of the keyboard from filling the machine with processes.
const maxLocalWorkers = 64

func startWorker(ctx context.Context, peers clusterOptions, enclave enclaveOptions) (*backend.Worker, error) {
	endpoint, err := peers.endpoint()
	if err != nil {
		return nil, err
	}
	command, err := enclave.command("worker")
	if err != nil {
		return nil, err
	}
	command.Env = append(command.Env, peers.environment()...)
	return backend.StartWorkerAt(ctx, endpoint, command, slog.With("role", "worker"))
}

// localWorkers are the workers of "up", and their NATS server unless it was given one.
type localWorkers struct {
	server  *cluster.Embedded
	workers []*backend.Worker
}

// start runs n workers for a host, and tells the host where they are. Unless the host has a worker
// secret, they share a new one, which is never stored. The caller closes them, even after an error.
func (l *localWorkers) start(ctx context.Context, n uint, host *hostOptions) (err error) {
	if n > maxLocalWorkers {
		return fmt.Errorf(`--workers takes at most %d; run more with "qshield worker" on other machines`, maxLocalWorkers)
	}
	if n > 0 && host.cluster.urls == "" {
		if l.server, err = cluster.Embed(); err != nil {
			return err
		}
		host.cluster.urls = l.server.URL
	}
	if n > 0 && host.cluster.secret == "" {
		host.cluster.secret = hex.EncodeToString(secret.NewKey()[:])
	}
	for range n {
		worker, err := startWorker(ctx, host.cluster, host.enclave)
		if err != nil {
			return err
		}
		l.workers = append(l.workers, worker)
	}
	return nil
}

func (l *localWorkers) close() {
	for _, worker := range l.workers {
		worker.Close()
	}
	if l.server != nil {
		l.server.Close()
	}
}

func workerCommand() *cobra.Command {
	var (
		peers   clusterOptions
		enclave enclaveOptions
		watch   monitorAddress
	)
	cmd := &cobra.Command{
		Use:   "worker",
		Short: "Run a worker, which takes a share of hosts' large scans",
		Long: `Run a worker's enclave for the hosts on a NATS cluster. It keeps no files and needs no
provisioning. A host's enclave uses it only if both are the same build and have the same
--worker-secret-file.`,
		Args: arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			if peers.urls == "" {
				return errors.New("a worker finds its hosts through NATS; pass --nats URL")
			}
			if err := peers.load(); err != nil {
				return err
			}
			if peers.secret == "" {
				slog.Warn("no host will use this worker, which has no worker secret; " + secretAdvice)
			}
			monitor, err := watch.listen()
			if err != nil {
				return err
			}
			defer monitor.Close()
			worker, err := startWorker(cmd.Context(), peers, enclave)
			if err != nil {
				return err
			}
			defer worker.Close()
			monitor.Serve(worker.Ready)
			slog.Info("the worker is ready")
			<-cmd.Context().Done()
			return nil
		},
	}
	peers.flags(cmd.Flags(), "`URL` of the NATS cluster, or several with commas between")
	enclave.flags(cmd.Flags())
	enclave.sgxFlag(cmd.Flags())
	watch.flag(cmd.Flags())
	return cmd
}
