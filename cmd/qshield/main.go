// Command qshield runs and administers QShield, a MongoDB-compatible proxy over encrypted documents.
package main

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"example.com/qshield/internal/process/logging"

	"example.com/qshield/internal/process/heapfloor"
)

func main() { os.Exit(run()) }

func run() int {
	defer heapfloor.Hold(32 << 20)()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	switch err := newRoot().ExecuteContext(ctx); {
	case err == nil:
		return 0
	case logging.IsJSON(slog.Default()):
		slog.Error("qshield failed", "error", err)
	default:
		fmt.Fprintln(os.Stderr, "qshield:", err)
	}
	return 1
}

func newRoot() *cobra.Command {
	logFlags := flag.NewFlagSet("", flag.ContinueOnError)
	logger := logging.Flags(logFlags)
	root := &cobra.Command{
		Use:   "qshield",
		Short: "MongoDB's query language on encrypted data, with a proof in each reply",
		Long: `QShield keeps documents encrypted in a MongoDB that you do not trust, and serves them to
mongosh and stock drivers. Try "qshield up --demo".

A server's flags can also come from the environment: --backend from QSHIELD_BACKEND, or from the
file that QSHIELD_BACKEND_FILE names. Other commands take only --dir, --host*, --monitor and --log-*
from there.`,
		SilenceUsage:  true,
		SilenceErrors: true,
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error {
			err := cmp.Or(flagsFromEnvironment(cmd), checkFlagTexts(cmd))
			slog.SetDefault(logger())
			return err
		},
	}
	root.PersistentFlags().AddGoFlagSet(logFlags)
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see %q", err, cmd.CommandPath()+" --help")
	})
	for _, group := range []struct {
		title    string
		commands []*cobra.Command
	}{
		{"Servers:", []*cobra.Command{
			asServer(upCommand()), asServer(hostCommand()), asServer(workerCommand()), asServer(proxyCommand()), statusCommand(), healthCommand(),
		}},
		{"Data:", []*cobra.Command{importCommand(), exportCommand(), dumpCommand(), checkCommand(), acceptRestoreCommand()}},
		{"Users and rights:", []*cobra.Command{userCommand(), grantCommand(), ungrantCommand(), policyCommand()}},
		{"Keys and trust:", []*cobra.Command{initCommand(), provisionCommand(), passphraseCommand(), rotateCommand(), retireCommand(), verifyCommand()}},
	} {
		root.AddGroup(&cobra.Group{ID: group.title, Title: group.title})
		for _, cmd := range group.commands {
			cmd.GroupID = group.title
			root.AddCommand(cmd)
		}
	}
	root.AddCommand(versionCommand())
	return root
}

// arguments checks that there is one argument for each name. The last may be in brackets, and is then
// optional.
func arguments(names ...string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		switch {
		case len(args) < len(names) && !strings.HasPrefix(names[len(args)], "["):
			return fmt.Errorf("%s is missing; usage: %s", names[len(args)], cmd.UseLine())
		case len(args) > len(names):
			return fmt.Errorf("unexpected argument %q; usage: %s", args[len(names)], cmd.UseLine())
		default:
			return nil
		}
	}
}

// say prints a line of a command's output. A reader who has gone away does not undo the command.
func say(cmd *cobra.Command, format string, args ...any) {
	_, _ = fmt.Fprintf(cmd.OutOrStdout(), format+"\n", args...)
}

// done reports a step that has succeeded, or returns its error.
func done(cmd *cobra.Command, err error, format string, args ...any) error {
	if err == nil {
		say(cmd, format, args...)
	}
	return err
}
