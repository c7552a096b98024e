package link

import (
	"encoding/hex"
	"errors"
	"slices"
)

// WorkerSecretVariable is the environment variable in which an enclave gets the secret that brokers
// and workers prove to each other. EGo passes on only variables with this prefix.
const WorkerSecretVariable = "EDG_QSHIELD_WORKER_SECRET"

// ParseWorkerSecret reads 64 hexadecimal digits. It takes no passphrase, since whoever reads NATS
// could test guesses offline.
func ParseWorkerSecret(text string) (key [32]byte, err error) {
	// 32 random bytes have fewer different values than this once in 2^68 tries.
	const minDistinct = 14
	b, err := hex.DecodeString(text)
	if err != nil || len(b) != len(key) || len(slices.Compact(slices.Sorted(slices.Values(b)))) < minDistinct {
		return key, errors.New(`a worker secret is 64 random hexadecimal digits; "openssl rand -hex 32" makes one`)
	}
	return [32]byte(b), nil
}
