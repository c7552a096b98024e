package main

import (
	"bufio"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/value"
)

func importCommand() *cobra.Command {
	var db, collection string
	cmd := ownerCommand(&cobra.Command{
		Use:   "import FILE",
		Short: "Import a file of Extended JSON lines",
		Args:  arguments("FILE"),
	}, func(cmd *cobra.Command, args []string, self *session) error {
		f, err := os.Open(args[0])
		if err != nil {
			return err
		}
		defer f.Close() //nolint:errcheck // only read
		var batch value.ArrayBuilder
		written := 0
		send := func() error {
			if batch.Len() == 0 {
				return nil
			}
			reply, err := self.Run(cmd.Context(), value.NewDoc(
				value.F("insert", value.String(collection)), value.F("documents", batch.Array().Value()), value.F("$db", value.String(db))))
			if err != nil {
				return err
			}
			written += int(reply.Get("n").Int32())
			if refusal := reply.At("writeErrors.0.errmsg"); !refusal.IsMissing() {
				return fmt.Errorf("after %d documents: %s", written, refusal.Str())
			}
			return nil
		}
		lines := bufio.NewScanner(f)
		lines.Buffer(nil, 4*value.MaxDocSize)
		for line := 1; lines.Scan(); line++ {
			doc, err := extjson.Parse(lines.Text())
			if err != nil {
				return fmt.Errorf("%s:%d: %w", args[0], line, err)
			}
			if batch.Add(doc.Value()); batch.Size() > 8<<20 || batch.Len() == 50_000 {
				if err := send(); err != nil {
					return err
				}
			}
		}
		if err := lines.Err(); err != nil {
			return err
		}
		err = send()
		return done(cmd, err, "Imported %d documents.", written)
	})
	cmd.Flags().StringVar(&db, "db", "test", "database")
	cmd.Flags().StringVar(&collection, "collection", "", "collection")
	return cmd
}
