package main

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"example.com/qshield/internal/owner/importer"
	"example.com/qshield/internal/owner/source"
)

type importOptions struct {
	owner ownerOptions
	read  source.Options
	write importer.Options

	file, from              string
	fields, keys, fieldFile string
	delimiter               string
	skip                    uint32
	dryRun                  bool
}

// A choice is a flag that takes one of a few words.
type choice struct {
	chosen *string
	words  []string
}

func choiceFlag(flags *pflag.FlagSet, into *string, name, words, usage string) {
	flags.Var(choice{into, strings.Split(words, "|")}, name, usage)
}

func (c choice) String() string { return *c.chosen }

func (c choice) Type() string { return strings.Join(c.words, "|") }

func (c choice) Set(word string) error {
	at := slices.IndexFunc(c.words, func(w string) bool { return strings.EqualFold(w, word) })
	if at < 0 {
		return fmt.Errorf("it is one of %s", strings.Join(c.words, ", "))
	}
	*c.chosen = c.words[at]
	return nil
}

// nameList splits a flag's names at commas, except those in a type's brackets.
func nameList(flag, list string) (names []string, err error) {
	depth, start := 0, 0
	for i, c := range list + "," {
		switch {
		case c == '(':
			depth++
		case c == ')':
			depth--
		case c == ',' && (depth <= 0 || i == len(list)):
			names, start = append(names, strings.TrimSpace(list[start:i])), i+1
		}
	}
	if slices.Contains(names, "") {
		return nil, fmt.Errorf("--%s has an empty name", flag)
	}
	return names, nil
}

func (o *importOptions) flags(cmd *cobra.Command) {
	flags, table := cmd.Flags(), &o.read.Table
	flags.SortFlags = false
	flags.StringVarP(&o.read.DB, "db", "d", "", `database (default "test", or the source's own)`)
	flags.StringVarP(&o.read.Collection, "collection", "c", "", "collection (default: the file's name)")
	flags.StringVar(&o.file, "file", "", "`file` or folder to import, instead of the argument")
	flags.StringVar(&o.from, "from", "", "copy from the MongoDB at this `URI`; @FILE reads the URI from a file")
	choiceFlag(flags, &o.read.Type, "type", "json|csv|tsv|bson|xlsx", "format of the input")
	flags.StringVar(&o.read.Encoding, "encoding", "", "`name` of the text's encoding, such as windows-1250")
	flags.BoolVar(&o.read.JSONArray, "jsonArray", false, "require a JSON array")

	flags.BoolVar(&table.Headerline, "headerline", false, "the first row names the fields (assumed without --fields)")
	flags.StringVarP(&o.fields, "fields", "f", "", "`names` of the columns, separated by commas")
	flags.StringVar(&o.fieldFile, "fieldFile", "", "`file` with the name of each column on a line")
	flags.BoolVar(&table.Typed, "columnsHaveTypes", false, "each name ends in a type, as in zip.string() or day.date(2006-01-02)")
	table.Grace = "stop"
	choiceFlag(flags, &table.Grace, "parseGrace", "autoCast|skipField|skipRow|stop", "what to do with a cell that is not of its column's type")
	flags.BoolVar(&table.IgnoreBlanks, "ignoreBlanks", false, "leave empty cells out")
	flags.StringArrayVar(&table.Missing, "missing", nil, "leave out cells with this `text`, such as NA; may be repeated")
	flags.BoolVar(&table.Trim, "trim", false, "remove spaces around cells that are not quoted")
	flags.BoolVar(&table.Ragged, "ragged", false, "accept rows with more or fewer cells than the header")
	flags.StringVar(&o.delimiter, "delimiter", "", "`character` between cells, or \"tab\"")
	flags.Uint32Var(&o.skip, "skip", 0, "leave out `N` lines above the header")
	choiceFlag(flags, &table.Decimal, "decimal", "comma|point|text", "decimal mark of numbers such as 1.234,5 and 1,234.5, or keep them as text")
	choiceFlag(flags, &table.Dates, "dates", "dmy|mdy|ymd", "read cells such as 01/02/2024 and 2024-02-01 as dates")
	choiceFlag(flags, &table.RepeatedHeader, "repeatedHeader", "skip|keep", "what to do with a row that repeats the header")
	flags.StringVar(&table.Sheet, "sheet", "", "`name` of the workbook's sheet")

	o.write.Mode = importer.Insert
	choiceFlag(flags, &o.write.Mode, "mode", "insert|upsert|merge|delete", "add each record, or replace, update or delete its document")
	flags.StringVar(&o.keys, "upsertFields", "_id", "`fields` that identify a record's document; implies --mode upsert")
	flags.BoolVar(&o.write.Drop, "drop", false, "replace the collection, once the new one is whole")
	flags.BoolVar(&o.write.StopOnError, "stopOnError", false, "stop at the first bad record")
	flags.StringVar(&o.write.Rejects, "rejects", "", "write bad records to this `file`, as lines of JSON")
	flags.IntVar(&o.write.BatchSize, "batchSize", importer.MaxBatchSize, "commit after at most `N` records; fewer make other writers wait less")
	flags.BoolVar(&o.write.Restart, "restart", false, "start over instead of resuming an interrupted import")
	flags.BoolVar(&o.dryRun, "dry-run", false, "show the fields and types found, and write nothing")
	o.owner.dir.flag(flags)
	o.owner.remote.flags(flags)
	cmd.MarkFlagsMutuallyExclusive("fields", "fieldFile")
	cmd.MarkFlagsMutuallyExclusive("dry-run", "rejects")
	for _, name := range []string{"file", "type", "encoding"} {
		cmd.MarkFlagsMutuallyExclusive("from", name)
	}
}

// settle checks the flags against each other, and derives the options from them.
func (o *importOptions) settle(cmd *cobra.Command, args []string) (err error) {
	given := cmd.Flags().Changed
	if len(args) > 0 {
		if given("file") || given("from") {
			return errors.New("name one input: FILE, --file or --from")
		}
		o.file = args[0]
	}
	for _, name := range []string{"db", "collection", "file", "from"} {
		if given(name) && cmd.Flag(name).Value.String() == "" { // an unset shell variable must not mean the default
			return fmt.Errorf("--%s is empty", name)
		}
	}
	if o.from, err = uriFlag("from", o.from); err != nil {
		return err
	}
	if given("upsertFields") && !given("mode") {
		o.write.Mode = importer.Upsert
	}
	switch {
	case given("upsertFields") && o.write.Mode == importer.Insert:
		return errors.New("--upsertFields needs --mode upsert, merge or delete")
	case o.write.BatchSize < 1 || o.write.BatchSize > importer.MaxBatchSize:
		return fmt.Errorf("--batchSize is from 1 to %d", importer.MaxBatchSize)
	case o.write.Drop && o.write.Mode == importer.Delete:
		return errors.New("--drop leaves nothing for --mode delete to delete")
	}
	o.write.Checkpoints = o.owner.dir.path(importsFolder)
	if o.write.Keys, err = nameList("upsertFields", o.keys); err != nil {
		return err
	}
	return o.settleTable(given)
}

func (o *importOptions) settleTable(given func(string) bool) (err error) {
	table := &o.read.Table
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
	if given("fields") {
		table.Fields, err = nameList("fields", o.fields)
	}
	if given("fieldFile") {
		table.Fields, err = readFieldFile(o.fieldFile)
	}
	return err
}

func readFieldFile(path string) (names []string, err error) {
	b, err := os.ReadFile(path)
	for line := range strings.Lines(strings.TrimPrefix(string(b), "\ufeff")) {
		if name := strings.TrimSpace(line); name != "" {
			names = append(names, name)
		}
	}
	if err == nil && names == nil {
		err = fmt.Errorf("%s has no field name", path)
	}
	return names, err
}
