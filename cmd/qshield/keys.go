package main

import (
	"github.com/spf13/cobra"

	"example.com/qshield/internal/process/safefile"
)

func initCommand() *cobra.Command {
	var dir folder
	cmd := &cobra.Command{
		Use:   "init",
		Short: "Create the owner's key, for a host that runs elsewhere",
		Long: `Create the owner's key in DIR. "qshield up" does this by itself. The key gets the passphrase in
` + passphraseVariable + ` if that is set; "qshield passphrase" sets one later.`,
		Args: arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			if _, err := dir.createKeys(); err != nil {
				return err
			}
			say(cmd, "Created %s. Back it up: nothing else opens the data.", dir.path(ownerKeyFile))
			say(cmd, `Next, attest a host with "qshield provision".`)
			return nil
		},
	}
	dir.flag(cmd.Flags())
	return cmd
}

func passphraseCommand() *cobra.Command {
	var dir folder
	var fromStdin bool
	cmd := &cobra.Command{
		Use:   "passphrase",
		Short: "Set, change or remove the passphrase of the owner's key",
		Long:  "Set the passphrase of the owner's key. An empty one removes it. Copies of the key keep the old one.",
		Args:  arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			keys, err := dir.keys()
			if err != nil {
				return err
			}
			phrase, err := newSecret(cmd, "passphrase", fromStdin)
			if err != nil {
				return err
			}
			b, err := keys.Encode(phrase)
			if err != nil {
				return err
			}
			if err := safefile.Write(dir.path(ownerKeyFile), b); err != nil {
				return err
			}
			if phrase == "" {
				say(cmd, "The owner's key has no passphrase now.")
			} else {
				say(cmd, "The owner's key has a new passphrase.")
			}
			return nil
		},
	}
	dir.flag(cmd.Flags())
	cmd.Flags().BoolVar(&fromStdin, "passphrase-stdin", false, "read the new passphrase from standard input")
	return cmd
}
