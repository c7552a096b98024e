package main

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"

	"github.com/spf13/cobra"
)

func retireCommand() *cobra.Command {
	return ownerCommand(&cobra.Command{
		Use:   "retire MEASUREMENT",
		Short: "Stop trusting a build of the enclave",
		Long: `Withdraw every certificate for the build with this measurement, for good. Run it after an
upgrade, once the new build is provisioned and serving.

A proxy refuses the retired build from the moment that it has reached the serving one, or has a
credential written since. If the build may have leaked keys, run "qshield rotate --full" as well.`,
		Args: arguments("MEASUREMENT"),
	}, func(cmd *cobra.Command, args []string, self *session) error {
		measurement, err := hex.DecodeString(args[0])
		if err != nil || len(measurement) != sha256.Size {
			return errors.New(`a measurement is 64 hexadecimal digits; each proof shows that of its enclave`)
		}
		without, err := self.RetireBuild(cmd.Context(), measurement)
		if err != nil {
			return err
		}
		say(cmd, "Retired build %x. Give proxies that run apart the files in %s, in case their host hides the news.", measurement, self.dir.path(usersFolder))
		sayWithoutCredential(cmd, without)
		return nil
	})
}
