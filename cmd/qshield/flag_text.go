package main

import (
	"encoding/csv"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"example.com/qshield/internal/extjson"
)

// checkText refuses an argument that a terminal or a script has passed in the wrong encoding. It would
// name something that does not exist, and a grant that hides such a field hides nothing.
func checkText(what, text string) error {
	if err := extjson.CheckText(text); err != nil {
		return fmt.Errorf("%s: %w", what, err)
	}
	return nil
}

// checkFlagTexts applies checkText to every flag that is set, also by a variable. Paths are exempt, since
// a file's name may be any bytes.
func checkFlagTexts(cmd *cobra.Command) (err error) {
	cmd.Flags().Visit(func(flag *pflag.Flag) {
		kind, _ := pflag.UnquoteUsage(flag)
		if isPath := flag.Name == "dir" || slices.Contains([]string{"file", "folder"}, strings.ToLower(kind)); err == nil && !isPath {
			err = checkText("--"+flag.Name, flag.Value.String())
		}
	})
	return err
}

// A singleFlag refuses a second value, which would otherwise replace the first without a word.
type singleFlag struct {
	pflag.Value
	given bool
}

func onlyOnce(flags *pflag.FlagSet, names ...string) {
	for _, name := range names {
		flag := flags.Lookup(name)
		flag.Value = &singleFlag{Value: flag.Value}
	}
}

func (f *singleFlag) Set(text string) error {
	if f.given {
		return errors.New("the flag is given twice")
	}
	f.given = true
	return f.Value.Set(text)
}

// A listFlag collects items that commas or line breaks separate. An item in double quotes may hold
// either. The flag library's own list stops at the first line break, and drops the rest.
type listFlag struct{ items *[]string }

func (f listFlag) String() string { return strings.Join(*f.items, ",") }

func (f listFlag) Type() string { return "list" }

func (f listFlag) Set(text string) error {
	reader := csv.NewReader(strings.NewReader(text))
	reader.FieldsPerRecord = -1
	lines, err := reader.ReadAll()
	for _, item := range slices.Concat(lines...) {
		*f.items = append(*f.items, strings.TrimSpace(item))
	}
	return err
}
