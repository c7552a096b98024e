package main

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"example.com/qshield/internal/owner/exporter"
)

type dumpOptions struct {
	origin
	db, collection, out, archive string
	gzip, quiet                  bool
}

func dumpCommand() *cobra.Command {
	var o dumpOptions
	cmd := &cobra.Command{
		Use:   "dump (--out DIR | --archive FILE)",
		Short: "Write whole databases from one snapshot, as mongodump does",
		Long: `Write databases in plaintext, with their indexes, options and views, as they all were at one
moment. mongorestore and "qshield import" read the result. Users and grants are not in it:
"qshield policy export" writes those.

If no host is running, or with --offline, the owner's key reads the backend directly: neither host
nor enclave is needed.`,
		Example: `  qshield dump --out dump
  qshield dump --db shop --archive shop.archive.gz
  qshield dump --archive | mongorestore --archive --uri mongodb://localhost:27018`,
		Args: arguments("[FILE]"),
		RunE: o.run,
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVarP(&o.db, "db", "d", "", "database (default: all)")
	flags.StringVarP(&o.collection, "collection", "c", "", "only this collection or view of --db")
	flags.StringVarP(&o.out, "out", "o", "", "`folder` to write, with a subfolder for each database")
	archiveFlag(flags, &o.archive, "write one `file` instead; standard output if none is named")
	flags.BoolVar(&o.gzip, "gzip", false, "compress each file; implied by an archive whose name ends in .gz")
	flags.BoolVar(&o.quiet, "quiet", false, "print only problems")
	o.flags(cmd)
	cmd.MarkFlagsOneRequired("out", "archive")
	cmd.MarkFlagsMutuallyExclusive("out", "archive")
	return cmd
}

func (o *dumpOptions) settle(cmd *cobra.Command, args []string) error {
	if len(args) > 0 && o.archive != standardStream {
		return fmt.Errorf("unexpected argument %q; usage: %s", args[0], cmd.UseLine())
	}
	if len(args) > 0 {
		o.archive = args[0]
	}
	o.gzip = o.gzip || strings.HasSuffix(strings.ToLower(o.archive), ".gz")
	switch err := o.origin.settle(cmd, &o.db); {
	case err != nil:
		return err
	case o.out+o.archive == "":
		return errors.New("the name of the folder or the archive is empty")
	case o.collection != "" && o.db == "":
		return errors.New("--collection needs --db")
	default:
		return nil
	}
}

func (o *dumpOptions) run(cmd *cobra.Command, args []string) (err error) {
	if err := o.settle(cmd, args); err != nil {
		return err
	}
	ctx := cmd.Context()
	runner, release, err := o.open(ctx)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, release()) }()
	dump, err := exporter.StartDump(ctx, runner, o.db, o.collection)
	if err != nil {
		return err
	}
	defer dump.Close(ctx)
	if o.out != "" {
		err = dump.WriteFolder(ctx, o.out, o.gzip)
	} else {
		err = writeOutput(cmd, o.archive, o.gzip, func(w io.Writer) error { return dump.WriteArchive(ctx, w) })
	}
	if err != nil {
		return err
	}
	return o.report(cmd, dump.Collections)
}

func (o *dumpOptions) report(cmd *cobra.Command, collections []*exporter.Dumped) (verdict error) {
	if len(collections) == 0 {
		cmd.PrintErrln("There are no collections, so the dump is empty.")
	}
	for _, c := range collections {
		switch name := printable(c.DB + "." + c.Collection); {
		case c.Fault != nil:
			cmd.PrintErrf("%s is left out: %v\n", name, c.Fault)
			verdict = errors.New("not everything was dumped")
		case o.quiet:
		case c.Type == "view":
			cmd.PrintErrf("%s: a view.\n", name)
		default:
			cmd.PrintErrf("%s: %d dumped.\n", name, c.Documents)
		}
	}
	return verdict
}
