package main

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"example.com/qshield/backend"
	"example.com/qshield/enclave/offline"
	"example.com/qshield/internal/owner"
	"example.com/qshield/internal/owner/exporter"
)

// standardStream is the file name that means standard input or output.
const standardStream = "-"

// archiveFlag adds --archive, whose file is optional as it is for MongoDB's tools. A file that follows it
// after a space arrives as the command's argument.
func archiveFlag(flags *pflag.FlagSet, into *string, usage string) {
	flags.StringVar(into, "archive", "", usage)
	flags.Lookup("archive").NoOptDefVal = standardStream
}

func writeOutput(cmd *cobra.Command, path string, compress bool, write func(io.Writer) error) error {
	switch {
	case path != "" && path != standardStream:
		return exporter.ToFile(path, compress, write)
	case compress:
		return exporter.Compressed(write)(cmd.OutOrStdout())
	default:
		return write(cmd.OutOrStdout())
	}
}

// An origin is a target that is only read, which the owner's key can also do without host and enclave.
type origin struct {
	target
	offline bool
	backend string
}

func (o *origin) flags(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&o.offline, "offline", false, "read the backend directly, with the owner's key")
	cmd.Flags().StringVar(&o.backend, "backend", "", "`URI` of the MongoDB that holds the ciphertext, or @FILE with it; implies --offline")
	o.target.flags(cmd)
	cmd.MarkFlagsMutuallyExclusive("uri", "offline")
	cmd.MarkFlagsMutuallyExclusive("uri", "backend")
}

func (o *origin) settle(cmd *cobra.Command, db *string) (err error) {
	if o.backend, err = uriFlag("backend", o.backend); err != nil {
		return err
	}
	return o.target.settle(cmd, db)
}

// open uses a proxy or a host if one is named or running, and otherwise the backend itself.
func (o *origin) open(ctx context.Context) (runner owner.Runner, release func() error, err error) {
	if o.uri != "" {
		return o.target.open(ctx)
	}
	dir := o.dir
	saved, err := dir.settings()
	if err != nil {
		return nil, nil, err
	}
	if o.offline || o.backend != "" || len(o.remote.Hosts)+len(saved.Remote.Hosts) == 0 && !hostRuns(ctx, dir) {
		if o.backend != "" {
			saved.Backend = o.backend
		}
		return openOffline(ctx, dir, saved.Backend)
	}
	return o.target.open(ctx)
}

func hostRuns(ctx context.Context, dir folder) bool {
	client := backend.DialUnix(dir.path(socketFile))
	defer client.Close()
	return dir.has(socketFile) && answers(ctx, client)
}

func openOffline(ctx context.Context, dir folder, uri string) (runner owner.Runner, release func() error, err error) {
	keys, err := dir.keys()
	if err != nil {
		return nil, nil, err
	}
	memory, err := dir.memory()
	if err != nil {
		return nil, nil, err
	}
	pin, err := dir.pin(keys)
	if err != nil {
		return nil, nil, err
	}
	if uri == "" && !dir.has(hostFolder) {
		return nil, nil, fmt.Errorf("%s has no embedded store; name the MongoDB that holds the ciphertext with --backend", dir)
	}
	pages, err := backend.OpenReader(ctx, dir.path(hostFolder), uri)
	if err != nil {
		return nil, nil, err
	}
	reader, err := offline.Open(ctx, pages, owner.Offline{Keys: keys, Pin: pin}, memory.Heads())
	if err != nil {
		return nil, nil, errors.Join(err, pages.Close())
	}
	return reader, func() error {
		reader.Close()
		return pages.Close()
	}, nil
}
