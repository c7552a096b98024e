package main

import (
	"errors"
	"strings"

	"github.com/spf13/cobra"
)

func rotateCommand() *cobra.Command {
	var full bool
	cmd := ownerCommand(&cobra.Command{
		Use:   "rotate [DB.COLLECTION]",
		Short: "Change the root key, a collection's data keys, or everything",
		Long: `Rotate keys while the system runs.

Without arguments, change the root key and rewrap the data keys. Credentials stay valid.
With a collection, re-encrypt it under new data keys. If interrupted, run it again to go on.
With --full, after a compromise: attest the enclave again, and replace every key and share.
Passwords stay, but each user needs their new file from DIR/users.`,
		Args: arguments("[DB.COLLECTION]"),
	}, func(cmd *cobra.Command, args []string, self *session) error {
		switch {
		case full && len(args) > 0:
			return errors.New("--full rotates everything, so it takes no collection")
		case full:
			return rotateAll(cmd, self)
		case len(args) > 0:
			db, collection, err := splitTarget(args[0])
			if err == nil {
				err = self.Rekey(cmd.Context(), db, collection)
			}
			return done(cmd, err, "Re-encrypted %s under new data keys.", args[0])
		default:
			return done(cmd, self.RotateRoot(cmd.Context()), "Changed the root key. Every ticket has ended; credentials stay valid.")
		}
	})
	cmd.Flags().BoolVar(&full, "full", false, "replace every key, and reissue every share")
	return cmd
}

func rotateAll(cmd *cobra.Command, self *session) error {
	if self.settings.Enclave == nil {
		return errors.New(`no enclave has been approved in this folder; run "qshield provision" first`)
	}
	without, err := self.RotateAll(cmd.Context(), approve(*self.settings.Enclave))
	if err != nil {
		return err
	}
	say(cmd, "Replaced every key and share. Give each user their new credential from %s, and provision each standby again.", self.dir.path(usersFolder))
	sayWithoutCredential(cmd, without)
	sayDeployment(cmd, self)
	return nil
}

// sayDeployment prints what verifiers should require, if the folder knows it.
func sayDeployment(cmd *cobra.Command, self *session) {
	if deployment, known := self.Deployment(); known {
		say(cmd, `The deployment is %x. Verifiers refuse the proofs of any other with "--deployment".`, deployment)
	}
}

func sayWithoutCredential(cmd *cobra.Command, users []string) {
	if len(users) > 0 {
		say(cmd, `These users have no credential here, and need "qshield user passwd": %s`, strings.Join(users, ", "))
	}
}
