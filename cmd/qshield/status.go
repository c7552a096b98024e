package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"example.com/qshield/backend"
)

func statusCommand() *cobra.Command {
	var (
		dir   folder
		hosts remote
	)
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show which host is active, and what the others wait for",
		Long: `Ask each host for its role: those named by --host, or else those that DIR remembers, or else the one
that runs in DIR. No key is needed, and the answers are the hosts' own word; "qshield check" verifies
the data. The exit status is 0 only if a host is active.`,
		Args: arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			saved, err := dir.settings()
			if err != nil {
				return err
			}
			hosts = hosts.over(saved.Remote)
			var client *backend.Client
			if len(hosts.Hosts) == 0 {
				client = backend.DialUnix(dir.path(socketFile))
			} else if client, err = hosts.dial(); err != nil {
				return err
			}
			defer client.Close()
			if saved.Enclave != nil {
				say(cmd, "approved enclave: %s, measurement %x", saved.Enclave.Platform, saved.Enclave.Measurement)
			}
			err = errors.New("no host is active")
			for _, report := range client.Survey(cmd.Context()) {
				say(cmd, "host %s: %s", report.Address, describe(report))
				if report.Role == backend.Active {
					err = nil
				}
			}
			return err
		},
	}
	dir.flag(cmd.Flags())
	hosts.flags(cmd.Flags())
	return cmd
}

// describe quotes what a host chose to say, so that it cannot write to the terminal.
func describe(report backend.Report) string {
	switch {
	case report.Err != nil:
		return fmt.Sprintf("down (%v)", report.Err)
	case report.Problem != "":
		return fmt.Sprintf("%s, %q", report.Role, report.Problem)
	case report.ReadOnly:
		return "active, for reads only: the backend refuses writes"
	default:
		return string(report.Role)
	}
}
