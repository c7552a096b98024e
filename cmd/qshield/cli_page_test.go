package main

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"example.com/qshield/internal/testsupport/testenv"
)

const (
	manualPage = "../../docs/cli.md"
	regenerate = "go test ./cmd/qshield -run TestCommandPage -update"
)

var update = flag.Bool("update", false, "write docs/cli.md from the commands")

func TestCommandPage(t *testing.T) {
	want := commandPage(newRoot())
	if *update {
		testenv.Must(t, os.WriteFile(manualPage, []byte(want), 0o644))
	}
	got, err := os.ReadFile(manualPage)
	testenv.Must(t, err)
	if string(got) != want {
		t.Errorf("docs/cli.md is not what the commands say; run: %s", regenerate)
	}
}

func commandPage(root *cobra.Command) string {
	var b strings.Builder
	fmt.Fprintf(&b, "# Commands\n\n<!-- Generated from the commands by: %s -->\n\n%s\n\n", regenerate, prose(root.Long))
	b.WriteString("QShield builds for Linux on x86-64 and arm64, and for macOS on arm64. It does not build for Windows.\n")
	b.WriteString("`qshield completion SHELL` prints a completion script for bash, zsh or fish.\n\n| Command | Does |\n|---|---|\n")
	var commands []*cobra.Command
	for _, group := range append(root.Groups(), &cobra.Group{}) {
		for _, cmd := range root.Commands() {
			if cmd.GroupID == group.ID {
				commands = appendLeaves(commands, cmd)
			}
		}
	}
	for _, cmd := range commands {
		fmt.Fprintf(&b, "| [`%s`](#%s) | %s |\n", cmd.CommandPath(), strings.ReplaceAll(cmd.CommandPath(), " ", "-"), cell(cmd.Short))
	}
	b.WriteString("\nEvery command takes these flags:\n" + flagTable(root.PersistentFlags()))
	for _, cmd := range commands {
		fmt.Fprintf(&b, "\n## %s\n\n```\n%s\n```\n\n%s.\n", cmd.CommandPath(), cmd.UseLine(), prose(cmd.Short))
		if cmd.Long != "" {
			fmt.Fprintf(&b, "\n%s\n", prose(cmd.Long))
		}
		if cmd.Example != "" {
			fmt.Fprintf(&b, "\n```sh%s\n```\n", strings.ReplaceAll("\n"+cmd.Example, "\n  ", "\n"))
		}
		b.WriteString(flagTable(cmd.LocalFlags()))
	}
	return b.String()
}

// appendLeaves appends a command, or the commands below it if it has any.
func appendLeaves(commands []*cobra.Command, cmd *cobra.Command) []*cobra.Command {
	if !cmd.HasSubCommands() && !cmd.Hidden {
		return append(commands, cmd)
	}
	for _, below := range cmd.Commands() {
		commands = appendLeaves(commands, below)
	}
	return commands
}

func flagTable(flags *pflag.FlagSet) string {
	var rows string
	flags.VisitAll(func(f *pflag.Flag) {
		argument, usage := pflag.UnquoteUsage(f)
		spelling := strings.TrimSpace("--" + f.Name + " " + argument)
		if f.Shorthand != "" {
			spelling = "-" + f.Shorthand + ", " + spelling
		}
		switch f.DefValue {
		case "", "false", "0", "0s", "[]":
		default:
			usage += " (default " + f.DefValue + ")"
		}
		if !f.Hidden {
			rows += fmt.Sprintf("| `%s` | %s |\n", strings.ReplaceAll(spelling, "|", `\|`), cell(usage))
		}
	})
	if rows == "" {
		return ""
	}
	return "\n| Flag | Meaning |\n|---|---|\n" + rows
}

// prose keeps Markdown from taking a help text's characters for its own.
func prose(text string) string {
	return strings.NewReplacer("*", `\*`, "<", `\<`, "$", `\$`).Replace(text)
}

func cell(text string) string { return strings.ReplaceAll(prose(text), "|", `\|`) }
