package main

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/owner/exporter"
)

// formats are those that import reads and export writes.
const formats = "json|csv|tsv|bson|xlsx|parquet"

// lackedFormats are the extensions of files that other programs would expect in a format of their own.
var lackedFormats = strings.Fields(`xls xlsm xlsb ods numbers xml html htm yaml yml toml sql db sqlite sqlite3 avro orc arrow feather
	archive pdf doc docx md psv msgpack pkl h5 dta sav zip tar tgz 7z rar bz2 xz zst lz4`)

type exportOptions struct {
	origin
	exporter.Options

	out, query, queryFile, sort, form string
	fields                            fieldFlags
	gzip, quiet                       bool
}

func exportCommand() *cobra.Command {
	o := exportOptions{form: "relaxed"}
	cmd := &cobra.Command{
		Use:   "export",
		Short: "Write a collection as JSON, BSON, CSV, TSV, a workbook or Parquet",
		Long: `Write a collection in plaintext, to standard output or to --out, whose name chooses the format.
JSON and BSON keep every type. In CSV and TSV, text that a spreadsheet would run as a formula gets
an apostrophe in front.

If no host is running, or with --offline, the owner's key reads the backend directly: neither host
nor enclave is needed.`,
		Example: `  qshield export --db shop --collection orders --out orders.xlsx
  qshield export -d shop -c orders --type csv --fields day,total --query '{"paid": true}'
  qshield export -d shop -c orders --backend mongodb://localhost:27018/qshield`,
		Args: arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error { return o.run(cmd) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVarP(&o.DB, "db", "d", "test", "database")
	flags.StringVarP(&o.Collection, "collection", "c", "", "collection or view")
	flags.StringVarP(&o.out, "out", "o", "", "`file` to write")
	choiceFlag(flags, &o.Type, "type", formats, "format (default: by the name of --out, else json)")
	flags.BoolVar(&o.gzip, "gzip", false, "compress the output; implied by a name that ends in .gz")
	flags.StringVarP(&o.query, "query", "q", "", "`JSON` filter")
	flags.StringVar(&o.queryFile, "queryFile", "", "`file` with the filter")
	o.fields.add(cmd, "fields to keep")
	flags.StringVar(&o.sort, "sort", "", "`JSON` sort order")
	flags.Int64Var(&o.Skip, "skip", 0, "leave out the first `N` documents")
	flags.Int64Var(&o.Limit, "limit", 0, "write at most `N` documents")
	choiceFlag(flags, &o.form, "jsonFormat", "relaxed|canonical", "form of Extended JSON")
	flags.BoolVar(&o.Array, "jsonArray", false, "write one JSON array instead of lines")
	flags.BoolVar(&o.Pretty, "pretty", false, "indent JSON, with a line for each field")
	flags.BoolVar(&o.NoHeader, "noHeaderLine", false, "leave a table's header out")
	flags.BoolVar(&o.MarkText, "markText", false, "put an apostrophe before all text that could pass for something else, which import --markText removes")
	flags.BoolVar(&o.quiet, "quiet", false, "print only problems")
	o.flags(cmd)
	cmd.MarkFlagsMutuallyExclusive("query", "queryFile")
	return cmd
}

// settleFormat follows --type, and else the name of the file.
func (o *exportOptions) settleFormat(cmd *cobra.Command) error {
	name, gzipped := strings.CutSuffix(strings.ToLower(o.out), ".gz")
	o.gzip = o.gzip || gzipped
	switch named := strings.TrimPrefix(filepath.Ext(name), "."); {
	case o.Type != "":
	case slices.Contains(strings.Split(formats, "|"), named):
		o.Type = named
	case slices.Contains(lackedFormats, named):
		return fmt.Errorf("export does not write .%s files; end the name in one of %s, or pass --type", named, strings.ReplaceAll(formats, "|", ", "))
	default:
		o.Type = "json"
	}
	for flag, suits := range map[string]string{"jsonFormat": "json", "jsonArray": "json", "pretty": "json", "noHeaderLine": "csv, tsv or xlsx", "markText": "csv or tsv"} {
		if cmd.Flags().Changed(flag) && !strings.Contains(suits, o.Type) {
			return fmt.Errorf("--%s is for --type %s", flag, suits)
		}
	}
	o.Form = o.form == "canonical"
	return nil
}

func (o *exportOptions) settle(cmd *cobra.Command) (err error) {
	if err := errors.Join(o.settleFormat(cmd), o.origin.settle(cmd, &o.DB)); err != nil {
		return err
	}
	if o.Collection == "" {
		return errors.New("name the collection with --collection")
	}
	if o.Fields, err = o.fields.names(cmd); err != nil {
		return err
	}
	if o.Filter, err = jsonFlag(cmd, "query", o.query); err != nil {
		return err
	}
	if cmd.Flags().Changed("queryFile") {
		if o.query, err = readText(o.queryFile); err != nil {
			return err
		}
		if o.Filter, err = extjson.ParseStrict(o.query); err != nil {
			return fmt.Errorf("%s: %w", o.queryFile, err)
		}
	}
	o.Sort, err = jsonFlag(cmd, "sort", o.sort)
	return err
}

func (o *exportOptions) run(cmd *cobra.Command) (err error) {
	if err := o.settle(cmd); err != nil {
		return err
	}
	runner, release, err := o.open(cmd.Context())
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, release()) }()
	var result exporter.Result
	err = writeOutput(cmd, o.out, o.gzip, func(w io.Writer) (err error) {
		result, err = exporter.Run(cmd.Context(), runner, w, o.Options)
		return err
	})
	if err == nil && !o.quiet {
		o.report(cmd, result)
	}
	return err
}

func (o *exportOptions) report(cmd *cobra.Command, result exporter.Result) {
	cmd.PrintErrf("%s.%s: %d exported.\n", o.DB, o.Collection, result.Documents)
	if result.Guarded > 0 {
		cmd.PrintErrf("Cells with an apostrophe in front, so that a spreadsheet keeps them as text: %d. Import with --markText to remove it.\n", result.Guarded)
	}
	if result.NumberLike > 0 {
		cmd.PrintErrf("Texts that look like numbers, and would be read back as such: %d. With --markText on export and import, they stay text.\n", result.NumberLike)
	}
	if result.Quoted > 0 {
		cmd.PrintErrf("Cells in quotes, since TSV has no other way to hold them: %d. Import with --type csv --delimiter tab to read them.\n", result.Quoted)
	}
	if result.JSONColumns != nil {
		cmd.PrintErrf("Columns written as Extended JSON, since no one type of Parquet holds their values: %s.\n", printable(strings.Join(result.JSONColumns, ", ")))
	}
	if result.Inexact > 0 {
		cmd.PrintErrf("Documents that JSON cannot bring back bit for bit: %d, from number %d. They have a NaN with other bits, "+
			"text that is not UTF-8, or a name such as $oid; --type bson keeps those.\n", result.Inexact, result.FirstInexact)
	}
}
