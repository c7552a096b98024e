package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"github.com/spf13/cobra"
	"golang.org/x/term"
)

const (
	passphraseVariable = "QSHIELD_PASSPHRASE"
	maxSecret          = 4096
)

func ask(prompt string) (string, error) {
	fmt.Fprint(os.Stderr, prompt)
	defer fmt.Fprintln(os.Stderr)
	b, err := term.ReadPassword(int(os.Stdin.Fd()))
	return string(b), err
}

func onTerminal() bool { return term.IsTerminal(int(os.Stdin.Fd())) }

// askPassphrase returns the passphrase of the owner's key.
func askPassphrase() (string, error) {
	if phrase, err := variable(passphraseVariable); phrase != "" || err != nil {
		return phrase, err
	}
	if !onTerminal() {
		return "", fmt.Errorf("the key has a passphrase; run this on a terminal, or set %s or %[1]s_FILE", passphraseVariable)
	}
	return ask("Passphrase of the owner's key: ")
}

// newSecret reads a new password or passphrase: a line of standard input if the flag --WHAT-stdin is
// set, and otherwise twice from the terminal.
func newSecret(cmd *cobra.Command, what string, fromStdin bool) (string, error) {
	if fromStdin {
		b, err := io.ReadAll(io.LimitReader(cmd.InOrStdin(), maxSecret+1))
		if len(b) > maxSecret {
			return "", fmt.Errorf("a %s may be at most %d bytes", what, maxSecret)
		}
		if what == "password" && !utf8.Valid(b) { // a passphrase is used as bytes, but drivers send text
			return "", errors.New("the password is not valid UTF-8")
		}
		return strings.TrimSuffix(strings.TrimSuffix(string(b), "\n"), "\r"), err
	}
	if !onTerminal() {
		return "", fmt.Errorf("there is no terminal to ask for the %s; pass it on standard input with --%[1]s-stdin", what)
	}
	first, err := ask("New " + what + ": ")
	if err != nil {
		return "", err
	}
	second, err := ask("Again: ")
	if err == nil && first != second {
		err = errors.New("the two do not match")
	}
	return first, err
}
