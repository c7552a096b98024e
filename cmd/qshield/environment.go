package main

import (
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// serverMark is the annotation of a command that takes all its flags from the environment.
const serverMark = "server"

func asServer(cmd *cobra.Command) *cobra.Command {
	cmd.Annotations = map[string]string{serverMark: ""}
	return cmd
}

// settable reports whether a flag may come from the environment. Outside servers, only those that say
// where to act do: a forgotten variable must not grant a right, drop a collection or approve an enclave.
func settable(cmd *cobra.Command, flag string) bool {
	switch flag {
	case "dir", "host", "host-ca", "host-client-cert", "host-client-key", "monitor", "log-format", "log-level":
		return true
	}
	_, server := cmd.Annotations[serverMark]
	return server && flag != "help"
}

// flagsFromEnvironment sets each flag that the command line did not from its variable.
func flagsFromEnvironment(cmd *cobra.Command) (err error) {
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		if err != nil || flag.Changed || !settable(cmd, flag.Name) {
			return
		}
		name := "QSHIELD_" + strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_"))
		var text string
		if text, err = variable(name); text != "" && cmd.Flags().Set(flag.Name, text) != nil {
			err = fmt.Errorf("%s is not a valid value for --%s", name, flag.Name)
		}
	})
	return err
}

// variable returns the value of NAME, or the line in the file that NAME_FILE names.
func variable(name string) (string, error) {
	text, path := os.Getenv(name), os.Getenv(name+"_FILE")
	switch {
	case path == "":
		return text, nil
	case text != "":
		return "", fmt.Errorf("both %s and %[1]s_FILE are set; keep one", name)
	}
	return lineOf(path, name+"_FILE")
}

// uriFlag returns a flag's URI, or for @FILE the one in that file, which keeps its password out of the
// process list. A variable would too, but a forgotten one would change which data a command reads.
func uriFlag(name, text string) (string, error) {
	if path, inFile := strings.CutPrefix(text, "@"); inFile {
		return lineOf(path, "--"+name)
	}
	return text, nil
}

// lineOf returns the line in the file that a setting names.
func lineOf(path, setting string) (string, error) {
	b, err := os.ReadFile(path)
	if err != nil {
		return "", fmt.Errorf("%s: %w", setting, err)
	}
	text := strings.TrimRight(string(b), "\r\n")
	if text == "" {
		return "", fmt.Errorf("%s: %s is empty", setting, path)
	}
	return text, nil
}
