package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"os"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"example.com/qshield/internal/process/safefile"
	"example.com/qshield/internal/process/solo"
	"example.com/qshield/internal/protocol/client"
	"example.com/qshield/internal/protocol/credential"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/receipts"
	"example.com/qshield/internal/protocol/secret"
	"example.com/qshield/proxy"
)

// proxyOptions are the flags of a proxy, alone or within "up".
type proxyOptions struct {
	address        string
	security       listenerTLS
	allowPlaintext bool
	maxConnections int
	watch          monitorAddress
	metrics        prometheus.Registerer
	receiptsPath   string
	// receipts is set by openReceipts, if there is a path.
	receipts *receipts.Log
}

func (p *proxyOptions) flags(flags *pflag.FlagSet) {
	flags.StringVar(&p.address, "listen", "127.0.0.1:27017", "`address` for drivers and shells")
	p.security.flags(flags)
	p.watch.flag(flags)
	flags.BoolVar(&p.allowPlaintext, "allow-plaintext", false, "listen beyond loopback without TLS, exposing queries and results to the network")
	flags.IntVar(&p.maxConnections, "max-connections", proxy.DefaultMaxConnections, "connections to admit at once")
	flags.StringVar(&p.receiptsPath, "receipts", "", "append each reply's proof to this `file`, for \"qshield verify\"")
}

func (p *proxyOptions) listen() (net.Listener, error) {
	config, err := p.security.config()
	if err != nil {
		return nil, err
	}
	listener, err := proxy.Listen(p.address, config, p.allowPlaintext)
	if errors.Is(err, proxy.ErrExposed) {
		err = fmt.Errorf("%w; pass --tls-cert and --tls-key, or --allow-plaintext on a network that you trust", err)
	}
	return listener, err
}

// serve answers clients until ctx ends.
func (p *proxyOptions) serve(ctx context.Context, listener net.Listener, dir folder, host link.Host, memory *client.Memory, warnings ...string) error {
	decoy, err := dir.decoyKey()
	if err != nil {
		return err
	}
	proxy.Serve(ctx, listener, proxy.Config{
		Accounts: accounts(dir.credentials(), &governedHost{Host: host}, memory, p.receipts),
		DecoyKey: decoy, DecoyRounds: dir.credentials().Rounds,
		Version: version(), Warnings: warnings, MaxConnections: p.maxConnections, Metrics: p.metrics,
	})
	return memory.Save()
}

// A governedHost tells this process's Governor of each query.
type governedHost struct {
	link.Host
	cores solo.Governor
}

func (h *governedHost) Query(ctx context.Context, token []byte, shape []link.Node) ([]byte, error) {
	defer h.cores.Leave(h.cores.Enter())
	return h.Host.Query(ctx, token, shape)
}

// Instance implements link.InstanceReporter.
func (h *governedHost) Instance() uint64 { return link.InstanceOf(h.Host) }

func (f folder) decoyKey() ([]byte, error) {
	key, err := os.ReadFile(f.path(decoyFile))
	if errors.Is(err, fs.ErrNotExist) {
		key = secret.NewKey()[:]
		err = safefile.Write(f.path(decoyFile), key)
	}
	return key, err
}

// accounts reads a user's file at each login, so new users and passwords need no restart.
func accounts(credentials credential.Folder, host link.Host, memory *client.Memory, log *receipts.Log) proxy.Accounts {
	return func(name string) (proxy.Account, error) {
		c, err := credentials.Load(name)
		if err != nil {
			return proxy.Account{}, err
		}
		open := func(clientKey []byte) (proxy.Session, error) {
			session, err := client.Login(host, memory, credentials, c, clientKey)
			if err != nil {
				return nil, err
			}
			if log != nil {
				return recordedSession{session, log}, nil
			}
			return session, nil
		}
		return proxy.Account{
			Salt: c.Salt, Iterations: c.Iterations, StoredKey: c.StoredKey, ServerKey: c.ServerKey, Edition: string(c.SealedShare), Open: open,
		}, nil
	}
}

func proxyCommand() *cobra.Command {
	var (
		dir     folder
		options proxyOptions
		hosts   remote
	)
	cmd := &cobra.Command{
		Use:   "proxy",
		Short: "Run the users' side: the server that drivers connect to",
		Long: `Run the proxy, on a machine that its users trust. It logs in those whose credential files are
in DIR/users, and verifies each reply before passing it on.`,
		Args: arguments(),
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if !dir.has(usersFolder) {
				return fmt.Errorf("%s does not exist; put the credential files that the owner gave you there", dir.path(usersFolder))
			}
			memory, err := dir.memory()
			if err != nil {
				return err
			}
			host, err := hosts.dial()
			if err != nil {
				return err
			}
			defer host.Close()
			closeReceipts, err := options.openReceipts()
			if err != nil {
				return err
			}
			defer func() { err = errors.Join(err, closeReceipts()) }()
			monitor, err := options.watch.listen()
			if err != nil {
				return err
			}
			defer monitor.Close()
			options.metrics = monitor
			listener, err := options.listen()
			if err != nil {
				return err
			}
			monitor.Serve(host.Ready)
			slog.Info("the proxy is listening", "address", listener.Addr().String())
			return options.serve(cmd.Context(), listener, dir, host, memory)
		},
	}
	dir.flag(cmd.Flags())
	options.flags(cmd.Flags())
	hosts.flags(cmd.Flags())
	return cmd
}
