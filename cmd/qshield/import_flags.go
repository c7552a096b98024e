package main

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"example.com/qshield/internal/owner/importer"
	"example.com/qshield/internal/owner/source"
)

type importOptions struct {
	target target
	read   source.Options
	write  importer.Options

	file, from, archive         string
	fields                      fieldFlags
	keys, delimiter, serials    string
	skip                        uint32
	arrayFields, upsert, legacy bool
	dryRun, quiet               bool
}

func (o *importOptions) flags(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVarP(&o.read.DB, "db", "d", "", `database (default "test", or the source's own)`)
	flags.StringVarP(&o.read.Collection, "collection", "c", "", "collection (default: the file's name)")
	flags.StringVar(&o.file, "file", "", "`file` or folder to import, instead of the argument")
	flags.StringVar(&o.from, "from", "", "copy from the MongoDB at this `URI`; @FILE reads the URI from a file")
	choiceFlag(flags, &o.read.Type, "type", formats, "format of the input (default: by its name, else by its content)")
	flags.StringVar(&o.read.Encoding, "encoding", "", "`name` of the text's encoding, such as windows-1250")
	flags.Bool("gzip", false, "the input is compressed, which is detected without this flag too")
	flags.BoolVar(&o.read.JSONArray, "jsonArray", false, "require a JSON array")
	flags.BoolVar(&o.legacy, "legacy", false, "the input is JSON in the shell's notation, which is read without this flag too")
	o.tableFlags(cmd)
	o.dumpFlags(cmd)
	o.writeFlags(cmd)
	o.target.flags(cmd)
	cmd.MarkFlagsMutuallyExclusive("dry-run", "rejects")
	cmd.MarkFlagsMutuallyExclusive("mode", "upsert")
	cmd.MarkFlagsMutuallyExclusive("file", "archive")
	for _, name := range []string{"file", "archive", "type", "encoding"} {
		cmd.MarkFlagsMutuallyExclusive("from", name)
	}
}

func (o *importOptions) dumpFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	archiveFlag(flags, &o.archive, "`file` of mongodump --archive; standard input if none is named")
	flags.StringArrayVar(&o.read.Include, "nsInclude", nil, "import only what matches this `pattern`, such as shop.*; may be repeated")
	flags.StringArrayVar(&o.read.Exclude, "nsExclude", nil, "leave out what matches this `pattern`; may be repeated")
	flags.StringArrayVar(&o.read.From, "nsFrom", nil, "rename what matches this `pattern`, in which * or $name$ stands for any text")
	flags.StringArrayVar(&o.read.To, "nsTo", nil, "the new name for each --nsFrom, as a `pattern` with the same wildcards")
	flags.BoolVar(&o.read.NoIndexes, "noIndexRestore", false, "leave a dump's indexes out")
	flags.BoolVar(&o.read.NoOptions, "noOptionsRestore", false, "leave a dump's collection options out, such as validators and caps")
	flags.BoolVar(&o.read.ConvertLegacyIndexes, "convertLegacyIndexes", false, "respell index keys that only servers before 3.4 took")
	flags.BoolVar(&o.read.Oplog, "oplogReplay", false, "replay the oplog of a dump that was made with --oplog")
}

func (o *importOptions) tableFlags(cmd *cobra.Command) {
	flags, table := cmd.Flags(), &o.read.Table
	flags.BoolVar(&table.Headerline, "headerline", false, "the first row names the fields (default: the first row below any title)")
	o.fields.add(cmd, "columns")
	flags.BoolVar(&table.Typed, "columnsHaveTypes", false, "each name ends in a type, as in zip.string() or day.date(2006-01-02)")
	table.Grace = "stop"
	choiceFlag(flags, &table.Grace, "parseGrace", "autoCast|skipField|skipRow|stop", "what to do with a cell that is not of its column's type")
	flags.BoolVar(&table.IgnoreBlanks, "ignoreBlanks", false, "leave empty cells out, and Parquet's nulls")
	flags.StringArrayVar(&table.Missing, "missing", nil, "leave out cells with this `text`, such as NA; may be repeated")
	flags.BoolVar(&table.Trim, "trim", false, "remove spaces around cells that are not quoted")
	flags.BoolVar(&table.Ragged, "ragged", false, "accept rows with more or fewer cells than the header")
	flags.StringVar(&o.delimiter, "delimiter", "", "`character` between cells, or \"tab\"")
	flags.Uint32Var(&o.skip, "skip", 0, "leave out `N` lines above the header")
	choiceFlag(flags, &table.Decimal, "decimal", "comma|point|text", "decimal mark of numbers such as 1.234,5 and 1,234.5, or keep them as text")
	choiceFlag(flags, &table.Dates, "dates", "dmy|mdy|ymd", "read cells such as 01/02/2024 and 2024-02-01 as dates")
	choiceFlag(flags, &table.RepeatedHeader, "repeatedHeader", "skip|keep", "what to do with a row that repeats the header")
	flags.StringVar(&table.Sheet, "sheet", "", "`name` of the workbook's sheet")
	choiceFlag(flags, &table.Merged, "merged", "first|fill", "leave the value of a workbook's merged cells in the first, or fill each with it")
	flags.StringVar(&o.serials, "serialDates", "", "`names` of columns whose numbers are a spreadsheet's dates, such as 45323")
	flags.BoolVar(&o.arrayFields, "useArrayIndexFields", false, "columns such as tags.0 make arrays, as tags[0] does unless this is =false")
	flags.BoolVar(&table.MarkText, "markText", false, "a cell that starts with an apostrophe is text, and loses that apostrophe")
}

func (o *importOptions) writeFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	o.write.Mode = importer.Insert
	choiceFlag(flags, &o.write.Mode, "mode", "insert|upsert|merge|delete", "add each record, or replace, update or delete its document")
	flags.BoolVar(&o.upsert, "upsert", false, "the same as --mode upsert")
	flags.StringVar(&o.keys, "upsertFields", "_id", "`fields` that identify a record's document; implies --mode upsert")
	flags.BoolVar(&o.write.Drop, "drop", false, "replace the collection, once the new one is whole")
	flags.BoolVar(&o.write.StopOnError, "stopOnError", false, "stop at the first bad record")
	flags.StringVar(&o.write.Rejects, "rejects", "", "write bad records to this `file`, as lines of JSON")
	flags.IntVar(&o.write.BatchSize, "batchSize", importer.MaxBatchSize, "commit after at most `N` records; fewer make other writers wait less")
	flags.BoolVar(&o.write.Restart, "restart", false, "start over instead of resuming an interrupted import")
	flags.BoolVar(&o.dryRun, "dry-run", false, "show the fields and types found, and write nothing")
	flags.BoolVar(&o.quiet, "quiet", false, "print only problems")
}

// settleInput finds the one input among the argument and the flags.
func (o *importOptions) settleInput(cmd *cobra.Command, args []string) (err error) {
	given := cmd.Flags().Changed
	if err := errors.Join(refuseEmpty(cmd, "file"), refuseEmpty(cmd, "from"), refuseEmpty(cmd, "archive")); err != nil {
		return err
	}
	if o.read.Archive = given("archive"); o.read.Archive && o.archive != standardStream {
		o.file = o.archive
	}
	if len(args) > 0 {
		if o.file+o.from != "" {
			return errors.New("name one input: FILE, --file, --archive or --from")
		}
		o.file = args[0]
	}
	if o.legacy && cmp.Or(o.read.Type, "json") != "json" {
		return errors.New("--legacy is for JSON")
	} else if o.legacy {
		o.read.Type = "json"
	}
	o.from, err = uriFlag("from", o.from)
	return err
}

// settle checks the flags against each other, and derives the options from them.
func (o *importOptions) settle(cmd *cobra.Command, args []string) (err error) {
	given := cmd.Flags().Changed
	if err := errors.Join(o.settleInput(cmd, args), o.target.settle(cmd, &o.read.DB)); err != nil {
		return err
	}
	if o.upsert || given("upsertFields") && !given("mode") {
		o.write.Mode = importer.Upsert
	}
	switch {
	case given("upsertFields") && o.write.Mode == importer.Insert:
		return errors.New("--upsertFields needs --mode upsert, merge or delete")
	case o.write.BatchSize < 1 || o.write.BatchSize > importer.MaxBatchSize:
		return fmt.Errorf("--batchSize is from 1 to %d", importer.MaxBatchSize)
	case o.read.Oplog && o.write.Mode == importer.Delete:
		return errors.New("--oplogReplay restores a dump, which --mode delete does not")
	case o.write.Drop && o.write.Mode == importer.Delete:
		return errors.New("--drop leaves nothing for --mode delete to delete")
	}
	o.read.Replace, o.write.NoRetry, o.write.Checkpoints = o.write.Drop, o.target.uri != "", o.target.dir.path(importsFolder)
	if o.write.Keys, err = nameList("upsertFields", o.keys); err != nil {
		return err
	}
	return o.settleTable(cmd)
}

func (o *importOptions) settleTable(cmd *cobra.Command) (err error) {
	table, given := &o.read.Table, cmd.Flags().Changed
	if given("useArrayIndexFields") {
		table.ArrayFields = &o.arrayFields
	}
	if given("skip") {
		table.Skip = new(int64(o.skip))
	}
	switch d := o.delimiter; {
	case d == "tab" || d == `\t`:
		table.Delimiter = '\t'
	case len(d) == 1 && !strings.Contains("\"\r\n", d):
		table.Delimiter = d[0]
	case given("delimiter"):
		return errors.New(`--delimiter is one ASCII character other than a quote, or "tab"`)
	}
	if given("serialDates") {
		if table.Serials, err = nameList("serialDates", o.serials); err != nil {
			return err
		}
	}
	table.Fields, err = o.fields.names(cmd)
	return err
}
