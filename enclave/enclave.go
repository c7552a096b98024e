// Package enclave is the trusted side of QShield: the only code in the cloud that sees plaintext.
//
// A binary calls [Main] with its [Platform]. The main module has the simulated one, which is an
// ordinary process and protects nothing from whoever controls the machine.
package enclave

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"

	"example.com/qshield/enclave/internal/account"
	"example.com/qshield/enclave/internal/broker"
	"example.com/qshield/enclave/internal/command"
	"example.com/qshield/enclave/internal/keys/identity"
	"example.com/qshield/enclave/internal/keys/workerkeys"
	"example.com/qshield/enclave/internal/storage/page"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/enclave/internal/workers/worker"
	"example.com/qshield/internal/process/heapfloor"
	"example.com/qshield/internal/process/logging"
	"example.com/qshield/internal/protocol/attest"
	"example.com/qshield/internal/protocol/link"
)

// A Platform attests and seals.
type Platform = identity.Platform

const usage = `Usage: qshield-enclave broker|worker [flags]

"qshield up", "host" and "worker" start this program.
`

// Main runs the enclave on its link to the host, with the arguments after the program's name, and
// returns its exit status.
func Main(platform Platform, host io.ReadWriteCloser, args []string) int {
	if len(args) == 0 || args[0] != "broker" && args[0] != "worker" {
		fmt.Fprint(os.Stderr, usage)
		return 2
	}
	options := broker.Options{Limits: command.DefaultLimits()}
	flags := flag.NewFlagSet("qshield-enclave "+args[0], flag.ContinueOnError)
	var sizes account.Sizes
	flags.Int64Var(&sizes.Total, "memory-bytes", 0, "memory of the whole enclave; 0 for what the next two need")
	flags.Int64Var(&sizes.Cache, "cache-bytes", 0, "ciphertext to keep in memory; 0 for the default")
	flags.Int64Var(&sizes.Query, "query-bytes", 0, "memory of one query, past which it spills; 0 for the default")
	flags.Int64Var(&options.Limits.Account.Spill, "spill-bytes", account.DefaultSpill, "temporary pages of one user's queries")
	flags.Int64Var(&options.Limits.HistoryBytes, "history-bytes", options.Limits.HistoryBytes, "change events to keep")
	flags.IntVar(&options.WorkerRows, "worker-rows", 0, "smallest scan that a broker sends to workers; 0 if there are none")
	logger := logging.Flags(flags)
	if flags.Parse(args[1:]) != nil {
		return 2
	}
	sizes, err := sizes.Complete(account.Sizes{Cache: store.DefaultCacheBytes, Query: options.Limits.QueryMemory})
	if err = cmp.Or(err, secureProcess(platform)); err != nil {
		logger().Error("the enclave refuses to start", "cause", err)
		return 1
	}
	options.Logger = logger()
	defer heapfloor.Hold(min(sizes.Query/16, 32<<20))()
	options.Store.CacheBytes, options.Limits.QueryMemory, options.Limits.Account.Memory = sizes.Cache, sizes.Query, sizes.Work()
	options.Store.Fit(sizes.Work())
	// The first figure keeps garbage from doubling what the cache and one large query hold.
	options.Limits.Account.Heap = account.WatchHeap(sizes.Cache+sizes.Query*3/2, sizes.Total)
	if platform.Name() == attest.Simulated {
		options.Logger.Warn("the enclave is simulated: whoever controls this machine can read its memory")
	}
	if err := serve(args[0], platform, host, options); err != nil {
		options.Logger.Error("the enclave stopped", "cause", err)
		return 1
	}
	return 0
}

func serve(role string, platform Platform, host io.ReadWriteCloser, options broker.Options) (err error) {
	if text := os.Getenv(link.WorkerSecretVariable); text != "" {
		if options.WorkerSecret, err = workerkeys.ParseSecret(text); err != nil {
			return err
		}
	} else if options.WorkerRows > 0 {
		options.Logger.Warn("the enclave has no worker secret, so it runs its scans itself", "variable", link.WorkerSecretVariable)
	}
	open := func(storage link.Storage) link.Enclave { return broker.New(platform, storage, options) }
	if role == "worker" {
		// Without a secret it gets one that no broker has, and so serves none.
		id := workerkeys.NewIdentity(cmp.Or(options.WorkerSecret, workerkeys.NewSecret()), platform.Report)
		open = func(storage link.Storage) link.Enclave {
			return worker.New(id, page.NewCache(storage, options.Store.CacheBytes), storage.(link.PartitionStore), account.New(options.Limits.Account), options.Logger)
		}
	}
	err = link.ServeEnclave(context.Background(), host, open)
	if errors.Is(err, link.ErrHostDown) || errors.Is(err, io.EOF) {
		return nil
	}
	return err
}
