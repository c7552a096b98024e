package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"example.com/qshield/internal/owner/importer"
	"example.com/qshield/internal/owner/source"
)

// importsFolder holds the checkpoints of imports that have not finished.
const importsFolder = "imports"

func importCommand() *cobra.Command {
	var o importOptions
	cmd := &cobra.Command{
		Use:   "import [FILE]",
		Short: "Import a file, a dump or a live MongoDB",
		Long: `Import JSON, CSV, TSV, BSON, .xlsx or Parquet, gzipped or not, from a file or standard input;
or a folder or an archive of mongodump, or a live MongoDB, with indexes, options and views. The
encoding, delimiter and header are detected, and each guess is noted. The flags of mongoimport and
mongorestore keep their meaning.

The input is checked before anything is written. If an import is interrupted, run the same command
again: it goes on from where it stopped. The exit status is 1 if anything was rejected or left out.`,
		Example: `  qshield import --db shop --collection orders orders.csv
  qshield import --dry-run orders.xlsx
  qshield import --drop dump/
  qshield import --archive shop.archive.gz --nsFrom 'shop.*' --nsTo 'copy.*'
  qshield import --from mongodb://localhost:27018/shop`,
		Args: arguments("[FILE]"),
		RunE: o.run,
	}
	o.flags(cmd)
	return cmd
}

func (o *importOptions) run(cmd *cobra.Command, args []string) (err error) {
	if err := o.settle(cmd, args); err != nil {
		return err
	}
	from, err := o.open(cmd)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, from.Close()) }()
	report := newImportReport(cmd, o.write, o.quiet)
	for _, note := range from.Notes {
		report.remark("%s", note)
	}
	if err := o.checkRejectsPath(from); err != nil {
		return err
	}
	if err := importer.Check(cmd.Context(), from, o.write.StopOnError, report); err != nil {
		return fmt.Errorf("%w. Nothing was written", err)
	}
	if o.dryRun {
		return preview(cmd, from, report)
	}
	runner, release, err := o.target.open(cmd.Context())
	if err != nil {
		return err
	}
	checkpoints, err := importer.Run(cmd.Context(), runner, from, o.write, report)
	report.clearBar()
	if checkpoints == nil && err != nil && cmd.Context().Err() != nil {
		err = errors.New("interrupted; run the same command again to go on")
	}
	return errors.Join(err, release(), checkpoints.Remove())
}

func (o *importOptions) open(cmd *cobra.Command) (*source.Source, error) {
	switch {
	case o.from != "":
		return source.Live(cmd.Context(), o.from, o.read)
	case o.file == "" && onTerminal():
		return nil, fmt.Errorf("name a file, pipe one in, or pass --from; see %q", cmd.CommandPath()+" --help")
	case o.file == "" || o.file == standardStream:
		return source.Stream(cmd.Context(), cmd.InOrStdin(), "standard input", o.read)
	default:
		return source.Path(cmd.Context(), o.file, o.read)
	}
}

func (o *importOptions) checkRejectsPath(from *source.Source) error {
	rejects, errRejects := os.Stat(o.write.Rejects)
	for _, c := range from.Collections {
		if input, err := os.Stat(c.Path); err == nil && errRejects == nil && os.SameFile(input, rejects) {
			return errors.New("--rejects names the input, which it would overwrite")
		}
	}
	return nil
}

func preview(cmd *cobra.Command, from *source.Source, report *importReport) (verdict error) {
	for _, c := range from.Collections {
		if c.Fault != nil {
			verdict = errors.New("some collections cannot be read")
			continue
		}
		if c.Open == nil {
			say(cmd, "%s: a view.", c.Namespace())
			continue
		}
		found, err := importer.Inspect(cmd.Context(), c, report)
		if err != nil {
			return err
		}
		if report.preview(c, found); found.Rejected > 0 {
			verdict = errors.New("some records would be rejected")
		}
	}
	say(cmd, "This was a dry run: nothing was written.")
	return verdict
}
