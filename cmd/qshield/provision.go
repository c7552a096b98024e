package main

import (
	"context"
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
enclave, or a host that has lost its disk. Each --host is provisioned, and DIR remembers them
and what you approved.

"qshield version" prints the measurement of a simulated enclave that you have built.`,
		Args: arguments(),
	}, func(cmd *cobra.Command, _ []string, self *session) error {
		expected, err := pin(cmd, self.settings.Enclave, given)
		if err != nil {
			return err
		}
		provisioned, failure := self.provisionEach(cmd.Context(), approve(expected))
		if provisioned == 0 {
			return failure
		}
		self.settings.Enclave = &expected
		if err := errors.Join(self.settings.Remote.absolute(), self.dir.saveSettings(self.settings)); err != nil {
			return err
		}
		say(cmd, "Provisioned the %s enclave with measurement %x.", expected.Platform, expected.Measurement)
		if hosts := len(self.settings.Remote.Hosts); hosts > 1 {
			say(cmd, "%d of %d hosts have it.", provisioned, hosts)
		}
		if expected.Platform == attest.Simulated {
			say(cmd, "A simulated enclave protects nothing from whoever controls its machine.")
		}
		return failure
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

// provisionEach provisions every host that it can, standbys too, and returns how many those were.
func (s *session) provisionEach(ctx context.Context, approval owner.Approval) (provisioned int, failure error) {
	if len(s.settings.Remote.Hosts) <= 1 {
		if err := s.Provision(ctx, approval); err != nil {
			return 0, err
		}
		return 1, nil
	}
	for _, address := range s.settings.Remote.Hosts {
		one := s.settings.Remote
		one.Hosts = []string{address}
		host, err := one.dial()
		if err == nil {
			err = s.At(host).Provision(ctx, approval)
			host.Close()
		}
		if err != nil {
			failure = errors.Join(failure, fmt.Errorf("%s: %w", address, err))
		} else {
			provisioned++
		}
	}
	return provisioned, failure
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
