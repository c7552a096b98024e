// Package cluster carries sealed tasks, their answers and pages between hosts and workers, on NATS.
//
// An idle worker is a member of one queue group. A host claims it with a request there, which takes
// it out of the group and gives it an inbox for one task:
//
//	qshield.workers  claim → the worker's inbox and its offer
//	INBOX.task       the task and where to read its pages → the answer
//	INBOX.alive      asked while the host waits; a worker that is no longer asked gives up
//	INBOX.cancel     the answer is no longer wanted
//
// Workers pass the partitions of a join to each other directly, as partitions:
//
//	qshield.partitions.ADDRESS  → the piece with that address, from the worker that left it
//
// Nothing here is trusted, and nothing carried is readable.
package cluster

import (
	"errors"
	"log/slog"
	"net/url"
	"time"

	"github.com/nats-io/nats.go"
)

const (
	claimSubject = "qshield.workers"
	claimQueue   = "idle"
	piecePrefix  = "qshield.partitions."

	taskSuffix   = ".task"
	aliveSuffix  = ".alive"
	cancelSuffix = ".cancel"

	// inboxHeader names the worker's inbox in the answer to a claim, and the host's in a task.
	inboxHeader = "Inbox"

	// claimTimeout is how long a worker may take to make an offer. It is shorter than patience, so
	// that one silent worker does not use up the claims on the others.
	claimTimeout = 2 * time.Second
	// patience is how long either side waits for the other's next message.
	patience = 5 * time.Second
	// pulse is how often a host asks whether a worker is alive.
	pulse = 500 * time.Millisecond
)

// Connect returns a connection to the servers in a comma-separated list of URLs. It keeps trying to
// reach them, from the start and after any loss. No error or log line shows a password.
func Connect(urls, name string, log *slog.Logger) (*nats.Conn, error) {
	var last string
	report := func(_ *nats.Conn, err error) {
		if err != nil && err.Error() != last {
			last = err.Error()
			log.Warn("cannot reach NATS; trying again", "error", err)
		}
	}
	conn, err := nats.Connect(urls, nats.Name(name),
		nats.RetryOnFailedConnect(true), nats.MaxReconnects(-1), nats.ReconnectWait(pulse), nats.IgnoreAuthErrorAbort(),
		nats.DisconnectErrHandler(report), nats.ReconnectErrHandler(report),
		nats.ReconnectHandler(func(*nats.Conn) {
			last = ""
			log.Info("reached NATS")
		}),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { log.Warn("NATS reports an error", "error", err) }))
	if _, quotesURL := errors.AsType[*url.Error](err); quotesURL {
		return nil, errors.New("the NATS URL is malformed; write nats://[USER:PASSWORD@]HOST:PORT")
	}
	return conn, err
}
