package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/protocol/credential"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/policy"
)

func userCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "user", Short: "Add, list and revoke users",
		Args: arguments(), RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(userAddCommand(), userPasswdCommand(), ownerCommand(&cobra.Command{
		Use: "list", Short: "List the users and their rights", Args: arguments(),
	}, func(cmd *cobra.Command, _ []string, self *session) error {
		return listUsers(cmd, self)
	}), ownerCommand(&cobra.Command{
		Use: "revoke NAME", Short: "Remove a user, ending their sessions and cursors", Args: arguments("NAME"),
	}, func(cmd *cobra.Command, args []string, self *session) error {
		return done(cmd, self.RevokeUser(cmd.Context(), args[0]), "Revoked %s.", args[0])
	}))
	return cmd
}

// passwordOptions are the flags of a command that sets a password.
type passwordOptions struct {
	fromStdin bool
	rounds    int
}

func (p *passwordOptions) flags(flags *pflag.FlagSet) {
	flags.BoolVar(&p.fromStdin, "password-stdin", false, "read the password from standard input")
	flags.IntVar(&p.rounds, "rounds", 0, "`N` rounds of PBKDF2, which each guess and each login costs (default: the user's present number, or 15000)")
}

// read returns the password, and tells the owner its rounds.
func (p *passwordOptions) read(cmd *cobra.Command, self *session) (string, error) {
	if err := credential.CheckRounds(p.rounds); err != nil && cmd.Flags().Changed("rounds") {
		return "", fmt.Errorf("--rounds: %w", err)
	}
	self.Rounds = p.rounds
	return newSecret(cmd, "password", p.fromStdin)
}

func userAddCommand() *cobra.Command {
	var user policy.User
	var attributes string
	var secret passwordOptions
	cmd := ownerCommand(&cobra.Command{
		Use:   "add NAME",
		Short: "Add a user, with a share of their own and no rights yet",
		Args:  arguments("NAME"),
	}, func(cmd *cobra.Command, args []string, self *session) (err error) {
		user.Name = args[0]
		if err := cmp.Or(checkText("the name", user.Name), policy.ValidName(user.Name)); err != nil {
			return err
		}
		if user.Attributes, err = jsonFlag(cmd, "attributes", attributes); err != nil {
			return err
		}
		password, err := secret.read(cmd, self)
		if err != nil {
			return err
		}
		return done(cmd, self.AddUser(cmd.Context(), &user, password), "Added %s. Their credential is %s.", user.Name, self.dir.credentials().Path(user.Name))
	})
	secret.flags(cmd.Flags())
	cmd.Flags().BoolVar(&user.Admin, "admin", false, "give every right on every collection")
	cmd.Flags().StringVar(&attributes, "attributes", "", "`JSON` document whose fields row filters can name as \"$$user.FIELD\"")
	onlyOnce(cmd.Flags(), "attributes")
	return cmd
}

func userPasswdCommand() *cobra.Command {
	var secret passwordOptions
	cmd := ownerCommand(&cobra.Command{
		Use:   "passwd NAME",
		Short: "Give a user a new password and share, ending their old credential",
		Args:  arguments("NAME"),
	}, func(cmd *cobra.Command, args []string, self *session) error {
		password, err := secret.read(cmd, self)
		if err != nil {
			return err
		}
		return done(cmd, self.SetPassword(cmd.Context(), args[0], password), "The new credential of %s is %s.", args[0], self.dir.credentials().Path(args[0]))
	})
	secret.flags(cmd.Flags())
	return cmd
}

// jsonFlag parses a flag that holds a document. It is nil only if the flag is absent: an empty
// --where from an unset shell variable must not lift the filter.
func jsonFlag(cmd *cobra.Command, name, text string) (value.Doc, error) {
	if !cmd.Flags().Changed(name) {
		return nil, nil
	}
	doc, err := extjson.ParseStrict(text)
	if err != nil {
		return nil, fmt.Errorf("--%s: %w", name, err)
	}
	return doc, nil
}

func listUsers(cmd *cobra.Command, self *session) error {
	c, err := self.Charter(cmd.Context())
	if err != nil {
		return err
	}
	table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
	for _, user := range slices.SortedFunc(slices.Values(c.Policy.Users), func(a, b *policy.User) int { return strings.Compare(a.Name, b.Name) }) {
		if _, err := fmt.Fprintf(table, "%s\t%s\n", user.Name, describeRights(user)); err != nil {
			return err
		}
	}
	return table.Flush()
}

func describeRights(user *policy.User) string {
	var rights []string
	if user.Admin {
		rights = append(rights, "every right")
	}
	for _, grant := range user.Grants {
		rights = append(rights, describeGrant(grant))
	}
	for _, query := range user.Queries {
		rights = append(rights, "query "+query.Name)
	}
	if rights == nil {
		return "no rights"
	}
	return strings.Join(rights, "; ")
}
