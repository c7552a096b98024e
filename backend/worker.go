package backend

import (
	"context"
	"errors"
	"log/slog"
	"sync"

	"example.com/qshield/backend/cluster"
	"example.com/qshield/backend/internal/supervisor"
	"example.com/qshield/internal/protocol/link"
)

// A Worker is a worker's enclave process, offered to the hosts on a NATS cluster.
type Worker struct {
	relay      *cluster.Relay
	supervisor *supervisor.Supervisor
	stop       context.CancelFunc
	serving    sync.WaitGroup
}

// StartWorker runs the enclave, and restarts it whenever it dies. The
// context bounds only the start: the worker runs until it is closed.
func StartWorker(ctx context.Context, urls string, enclave Command, log *slog.Logger) (*Worker, error) {
	return StartWorkerAt(ctx, cluster.Endpoint{URLs: urls}, enclave, log)
}

// StartWorkerAt is [StartWorker] for a cluster that needs credentials or TLS.
func StartWorkerAt(ctx context.Context, endpoint cluster.Endpoint, enclave Command, log *slog.Logger) (_ *Worker, err error) {
	life, stop := context.WithCancel(context.WithoutCancel(ctx))
	w := &Worker{stop: stop}
	if w.relay, err = endpoint.Relay(life, log); err == nil {
		w.supervisor, err = supervisor.Start(life, enclave, w.relay.Storage(), log)
	}
	if err != nil {
		stop()
		return nil, err
	}
	w.serving.Go(func() {
		if err := w.relay.Serve(life, w.supervisor.Enclave); !errors.Is(err, context.Canceled) {
			log.Error("the worker has left the cluster", "error", err)
		}
	})
	if err := w.Alive(ctx); err != nil {
		w.Close()
		return nil, err
	}
	return w, nil
}

// Alive reports whether the enclave answers.
func (w *Worker) Alive(ctx context.Context) error {
	enclave, err := w.supervisor.Enclave(ctx)
	if err == nil {
		_, err = enclave.Control(ctx, []byte(link.AskAlive))
	}
	return err
}

// Ready returns why the worker cannot take work.
func (w *Worker) Ready(ctx context.Context) error {
	if !w.relay.Connected() {
		return errors.New("NATS cannot be reached")
	}
	return w.Alive(ctx)
}

// Close leaves the cluster and stops the enclave. Its broker runs an unfinished task elsewhere.
func (w *Worker) Close() {
	w.stop()
	w.serving.Wait()
	w.supervisor.Wait()
}
