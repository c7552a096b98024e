package main

import (
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"

	"example.com/qshield/internal/protocol/attest"
)

// release is set by the release build.
var release string

func version() string {
	if release != "" {
		return release
	}
	if info, ok := debug.ReadBuildInfo(); ok && strings.HasPrefix(info.Main.Version, "v") {
		return info.Main.Version
	}
	return "devel"
}

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "version",
		Short: "Print the version, and the measurement of the enclave binary",
		Args:  arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			say(cmd, "qshield %s", version())
			approval, err := localApproval()
			if err == nil {
				say(cmd, "enclave %x (%s)", approval.Measurement, attest.Simulated)
			}
			return err
		},
	}
}
