package main

import (
	"errors"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"example.com/qshield/internal/process/monitor"
)

// A monitorAddress is where a server shows its metrics and health, if anywhere.
type monitorAddress string

func (m *monitorAddress) flag(flags *pflag.FlagSet) {
	flags.StringVar((*string)(m), "monitor", "", "`address` of /metrics, /healthz and /readyz, in plain HTTP")
}

func (m monitorAddress) listen() (*monitor.Monitor, error) {
	return monitor.Listen(string(m), version())
}

func healthCommand() *cobra.Command {
	var (
		address monitorAddress
		ready   bool
	)
	cmd := &cobra.Command{
		Use:   "health",
		Short: "Exit with status 0 if a server is running, as a container's health check",
		Args:  arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			if address == "" {
				return errors.New("pass the server's --monitor address")
			}
			path := monitor.Alive
			if ready {
				path = monitor.Ready
			}
			return done(cmd, monitor.Check(cmd.Context(), string(address), path), "ok")
		},
	}
	address.flag(cmd.Flags())
	cmd.Flags().BoolVar(&ready, "ready", false, "also require that it can do its job")
	return cmd
}
