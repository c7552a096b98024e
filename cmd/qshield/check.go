package main

import (
	"fmt"

	"github.com/spf13/cobra"
)

func checkCommand() *cobra.Command {
	return ownerCommand(&cobra.Command{
		Use:   "check",
		Short: "Read every page, compare indexes with documents, and name any damage",
		Args:  arguments(),
	}, func(cmd *cobra.Command, _ []string, self *session) error {
		found, err := self.Check(cmd.Context())
		for _, damage := range found.Damage {
			say(cmd, "damaged: %s", damage)
		}
		if err == nil && len(found.Damage) > 0 {
			err = fmt.Errorf("the data is damaged in %d places; restore the backend from a backup", len(found.Damage))
		}
		return done(cmd, err, "ok: %d collections, %d documents\npages: %d bytes in use, of which %d are change history",
			found.Collections, found.Documents, found.Bytes, found.HistoryBytes)
	})
}

func acceptRestoreCommand() *cobra.Command {
	return ownerCommand(&cobra.Command{
		Use:   "accept-restore",
		Short: "Accept a backend that you restored from a backup",
		Long: `Clients refuse a backend that is older than one they have seen. After restoring a backup on
purpose, this makes them accept it. The policy is restored with the data, so users who were
revoked since the backup are back: the command lists who has access now.`,
		Args: arguments(),
	}, func(cmd *cobra.Command, _ []string, self *session) error {
		if err := self.AcceptRestore(cmd.Context()); err != nil {
			return err
		}
		without, err := self.Reissue(cmd.Context()) // shares are restored with the policy
		if err != nil {
			return err
		}
		say(cmd, "Rewrote the credentials in %s. Users whose share has changed since the backup need theirs.", self.dir.path(usersFolder))
		sayWithoutCredential(cmd, without)
		say(cmd, "Accepted the restored data. Its policy is in force again; revoke anyone who should not be here:")
		return listUsers(cmd, self)
	})
}
