package main

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"example.com/qshield/internal/owner/text"
)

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

// fieldFlags are --fields and --fieldFile, two ways to give one list of names.
type fieldFlags struct{ list, file string }

func (f *fieldFlags) add(cmd *cobra.Command, what string) {
	cmd.Flags().StringVarP(&f.list, "fields", "f", "", "`names` of the "+what+", separated by commas; a dot nests")
	cmd.Flags().StringVar(&f.file, "fieldFile", "", "`file` with one of those names on each line")
	cmd.MarkFlagsMutuallyExclusive("fields", "fieldFile")
}

// names returns nil if neither flag is given.
func (f *fieldFlags) names(cmd *cobra.Command) (names []string, err error) {
	if cmd.Flags().Changed("fields") {
		return nameList("fields", f.list)
	}
	if !cmd.Flags().Changed("fieldFile") {
		return nil, nil
	}
	content, err := readText(f.file)
	for line := range strings.FieldsFuncSeq(content, func(r rune) bool { return r == '\r' || r == '\n' }) {
		if name := strings.TrimSpace(line); name != "" {
			names = append(names, name)
		}
	}
	if err == nil && names == nil {
		err = fmt.Errorf("%s has no field name", f.file)
	}
	return names, err
}

// readText returns the text of a file that a flag names.
func readText(path string) (string, error) {
	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer f.Close() //nolint:errcheck // only read
	content, err := text.ReadUnicode(f)
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	return content, nil
}
