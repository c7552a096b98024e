package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"example.com/qshield/backend"
	"example.com/qshield/enclave/offline"
	"example.com/qshield/internal/owner"
	"example.com/qshield/internal/owner/exporter"
)

type exportOptions struct {
	owner ownerOptions
	exporter.Options

	out, query, sort, fields, form string
	offline                        bool
	backend                        string
}

func exportCommand() *cobra.Command {
	o := exportOptions{form: "relaxed"}
	cmd := &cobra.Command{
		Use:   "export",
		Short: "Write a collection as JSON, CSV or BSON",
		Long: `Write a collection in plaintext, to standard output or to --out. JSON and BSON keep every type.
In CSV, text that a spreadsheet would run as a formula gets an apostrophe in front.

If no host is running, or with --offline, the owner's key reads the backend directly: neither host
nor enclave is needed.`,
		Example: `  qshield export --db shop --collection orders --out orders.bson
  qshield export -d shop -c orders --type csv --fields day,total --query '{"paid": true}'
  qshield export -d shop -c orders --backend mongodb://localhost:27018/qshield`,
		Args: arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error { return o.run(cmd) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVarP(&o.DB, "db", "d", "test", "database")
	flags.StringVarP(&o.Collection, "collection", "c", "", "collection or view")
	flags.StringVarP(&o.out, "out", "o", "", "`file` to write; it is compressed if its name ends in .gz")
	choiceFlag(flags, &o.Type, "type", "json|csv|bson", "format (default: by the name of --out, else json)")
	flags.StringVarP(&o.query, "query", "q", "", "`JSON` filter")
	flags.StringVarP(&o.fields, "fields", "f", "", "`names` of the fields to keep, separated by commas; dotted paths too")
	flags.StringVar(&o.sort, "sort", "", "`JSON` sort order")
	flags.Int64Var(&o.Skip, "skip", 0, "leave out the first `N` documents")
	flags.Int64Var(&o.Limit, "limit", 0, "write at most `N` documents")
	choiceFlag(flags, &o.form, "jsonFormat", "relaxed|canonical", "form of Extended JSON")
	flags.BoolVar(&o.Array, "jsonArray", false, "write one JSON array instead of lines")
	flags.BoolVar(&o.NoHeader, "noHeaderLine", false, "leave the CSV header out")
	flags.BoolVar(&o.offline, "offline", false, "read the backend directly, with the owner's key")
	flags.StringVar(&o.backend, "backend", "", "`URI` of the MongoDB that holds the ciphertext, or @FILE with it; implies --offline")
	o.owner.dir.flag(flags)
	o.owner.remote.flags(flags)
	return cmd
}

func (o *exportOptions) settle(cmd *cobra.Command) (err error) {
	if o.Type == "" {
		o.Type = "json"
		if named := filepath.Ext(strings.TrimSuffix(strings.ToLower(o.out), ".gz")); named == ".csv" || named == ".bson" {
			o.Type = named[1:]
		}
	}
	for flag, suits := range map[string]string{"jsonFormat": "json", "jsonArray": "json", "noHeaderLine": "csv"} {
		if cmd.Flags().Changed(flag) && o.Type != suits {
			return fmt.Errorf("--%s is for --type %s", flag, suits)
		}
	}
	if o.Collection == "" {
		return errors.New("name the collection with --collection")
	}
	if o.backend, err = uriFlag("backend", o.backend); err != nil {
		return err
	}
	o.Form = o.form == "canonical"
	if cmd.Flags().Changed("fields") {
		if o.Fields, err = nameList("fields", o.fields); err != nil {
			return err
		}
	}
	if o.Filter, err = jsonFlag(cmd, "query", o.query); err != nil {
		return err
	}
	o.Sort, err = jsonFlag(cmd, "sort", o.sort)
	return err
}

func (o *exportOptions) run(cmd *cobra.Command) (err error) {
	if err := o.settle(cmd); err != nil {
		return err
	}
	runner, release, err := o.connect(cmd.Context())
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, release()) }()
	var result exporter.Result
	write := func(w io.Writer) (err error) {
		result, err = exporter.Run(cmd.Context(), runner, w, o.Options)
		return err
	}
	if o.out == "" || o.out == "-" {
		err = write(cmd.OutOrStdout())
	} else {
		err = exporter.ToFile(o.out, write)
	}
	if err != nil {
		return err
	}
	cmd.PrintErrf("%s.%s: %d exported.\n", o.DB, o.Collection, result.Documents)
	if result.Guarded > 0 {
		cmd.PrintErrf("Cells with an apostrophe in front, so that a spreadsheet keeps them as text: %d.\n", result.Guarded)
	}
	if result.Inexact > 0 {
		cmd.PrintErrf("Documents that JSON cannot bring back bit for bit: %d, from number %d. They have a NaN with other bits, "+
			"text that is not UTF-8, or a name such as $oid; --type bson keeps those.\n", result.Inexact, result.FirstInexact)
	}
	return nil
}

// connect uses a host if one is named or running, and otherwise the backend itself.
func (o *exportOptions) connect(ctx context.Context) (runner owner.Runner, release func() error, err error) {
	dir := o.owner.dir
	saved, err := dir.settings()
	if err != nil {
		return nil, nil, err
	}
	if o.offline || o.backend != "" || len(o.owner.remote.Hosts)+len(saved.Remote.Hosts) == 0 && !hostRuns(ctx, dir) {
		if o.backend != "" {
			saved.Backend = o.backend
		}
		return openOffline(ctx, dir, saved.Backend)
	}
	self, err := o.owner.connect(ctx)
	if err != nil {
		return nil, nil, err
	}
	return self, self.close, nil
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
