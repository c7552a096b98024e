package main

import (
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"example.com/qshield/internal/owner/policyfile"
)

func policyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "policy", Short: "Export the policy to a file for review, or apply one",
		Args: arguments(), RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(ownerCommand(&cobra.Command{
		Use: "export", Short: "Print the policy in force as JSON. It holds no key", Args: arguments(),
	}, exportPolicy), ownerCommand(&cobra.Command{
		Use:   "apply FILE",
		Short: "Replace the policy with the one in a file",
		Long: `Replace the whole policy. Users who are not in the file are revoked. New ones get a share, and
can log in after "qshield user passwd". If the file has a version, that must be the one in force.`,
		Args: arguments("FILE"),
	}, applyPolicy))
	return cmd
}

func exportPolicy(cmd *cobra.Command, _ []string, self *session) error {
	c, err := self.Charter(cmd.Context())
	if err != nil {
		return err
	}
	b, err := policyfile.Format(&c.Policy)
	if err == nil {
		_, err = cmd.OutOrStdout().Write(b)
	}
	return err
}

func applyPolicy(cmd *cobra.Command, args []string, self *session) error {
	f, err := os.Open(args[0])
	if err != nil {
		return err
	}
	defer f.Close() //nolint:errcheck // only read
	p, err := policyfile.Read(f)
	if err != nil {
		return fmt.Errorf("%s: %w", args[0], err)
	}
	applied, err := self.Apply(cmd.Context(), p.Users, p.Version)
	if err != nil {
		return err
	}
	say(cmd, "Version %d of the policy is in force.", applied.Version)
	if applied.Added != nil {
		say(cmd, `Added, and waiting for "qshield user passwd": %s`, strings.Join(applied.Added, ", "))
	}
	if applied.Revoked != nil {
		say(cmd, "Revoked: %s", strings.Join(applied.Revoked, ", "))
	}
	warnOfUnknownNames(cmd, self, p.Users...)
	return nil
}
