package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"example.com/qshield/internal/owner"
	"example.com/qshield/internal/protocol/attest"
)

func provisionCommand() *cobra.Command {
	var given attest.Expectation
	cmd := ownerCommand(&cobra.Command{
		Use:   "provision",
		Short: "Attest a host's enclave, and hand it the deployment",
		Long: `Check the enclave's attestation report against the measurement that you expect, then give it
a certificate and the deployment key. Run it for a new host, a standby, a new build of the
enclave, or a host that has lost its disk. DIR remembers the host and what you approved.

"qshield version" prints the measurement of a simulated enclave that you have built.`,
		Args: arguments(),
	}, func(cmd *cobra.Command, _ []string, self *session) error {
		expected, err := pin(cmd, self.settings.Enclave, given)
		if err != nil {
			return err
		}
		if err := self.Provision(cmd.Context(), approve(expected)); err != nil {
			return err
		}
		self.settings.Enclave = &expected
		if err := errors.Join(self.settings.Remote.absolute(), self.dir.saveSettings(self.settings)); err != nil {
			return err
		}
		say(cmd, "Provisioned the %s enclave with measurement %x.", expected.Platform, expected.Measurement)
		if expected.Platform == attest.Simulated {
			say(cmd, "A simulated enclave protects nothing from whoever controls its machine.")
		}
		return nil
	})
	flags := cmd.Flags()
	flags.StringVar(&given.Platform, "platform", attest.SGX, `platform to require: "sgx" or "simulated"`)
	flags.BytesHexVar(&given.Measurement, "measurement", nil, "measurement of the enclave build, in `hex`")
	flags.BytesHexVar(&given.Signer, "signer", nil, "SGX: the signer's id, in `hex`")
	flags.Uint16Var(&given.Product, "product", 0, "SGX: the product id")
	flags.UintVar(&given.MinSecurityVersion, "min-security-version", 0, "SGX: the lowest security version to accept")
	flags.BoolVar(&given.AllowDebug, "allow-debug", false, "SGX: accept a debug enclave, whose memory the host can read")
	flags.StringSliceVar(&given.AllowTCB, "allow-tcb", nil, "SGX: a TCB `status` to accept besides UpToDate")
	return cmd
}

// pin returns what was approved before, with the flags that were given now.
func pin(cmd *cobra.Command, before *attest.Expectation, given attest.Expectation) (attest.Expectation, error) {
	e := given
	if before != nil {
		e = *before
		for name, take := range map[string]func(){
			"platform":             func() { e.Platform = given.Platform },
			"measurement":          func() { e.Measurement = given.Measurement },
			"signer":               func() { e.Signer = given.Signer },
			"product":              func() { e.Product = given.Product },
			"min-security-version": func() { e.MinSecurityVersion = given.MinSecurityVersion },
			"allow-debug":          func() { e.AllowDebug = given.AllowDebug },
			"allow-tcb":            func() { e.AllowTCB = given.AllowTCB },
		} {
			if cmd.Flags().Changed(name) {
				take()
			}
		}
	}
	switch {
	case e.Platform != attest.SGX && e.Platform != attest.Simulated:
		return e, fmt.Errorf(`--platform is "sgx" or "simulated", not %q`, e.Platform)
	case len(e.Measurement) != 32:
		return e, errors.New(`pass --measurement with the 64 hexadecimal digits of the enclave build that you trust; "qshield version" prints them`)
	default:
		return e, nil
	}
}

func approve(expected attest.Expectation) owner.Approval {
	return owner.Approval{Expectation: expected}
}
