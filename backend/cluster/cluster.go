// Package cluster carries sealed tasks, their answers and pages between hosts and workers, on NATS.
//
// An idle worker is a member of one queue group. A host claims it with a request there, which takes
// it out of the group and gives it an inbox for one task:
//
//	qshield.workers  the broker's challenge → the worker's inbox and its offer
//	INBOX.task       the task and where to read its pages → the answer
//	INBOX.alive      asked while the host waits; a worker that is no longer asked gives up
//	INBOX.cancel     the answer is no longer wanted
//
// Workers pass the partitions of a join to each other directly, as partitions:
//
//	qshield.partitions.ADDRESS  → the piece with that address, from the worker that left it
//
// Nothing here is trusted, and nothing carried is readable. The enclaves authenticate each other.
package cluster

import "time"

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
