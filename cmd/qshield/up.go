package main

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"net"
	"net/url"

	"github.com/spf13/cobra"

	"example.com/qshield/backend"
	"example.com/qshield/internal/owner"
	"example.com/qshield/internal/owner/demo"
	"example.com/qshield/internal/process/safefile"
	"example.com/qshield/policy"
)

const (
	adminName         = "admin"
	simulationWarning = "The enclave is simulated: whoever controls this machine can read its memory."
)

type upOptions struct {
	dir     folder
	host    hostOptions
	proxy   proxyOptions
	demo    bool
	workers uint
}

func upCommand() *cobra.Command {
	var o upOptions
	cmd := &cobra.Command{
		Use:   "up",
		Short: "Run everything on one machine",
		Long: `Run the proxy, the host and a simulated enclave on this machine, with the owner's keys in DIR.
The first run creates the keys and a user "admin" with every right. When ready, each run prints
the connection string and writes it to DIR/uri. DIR remembers --backend.`,
		Args: arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error { return o.run(cmd) },
	}
	o.dir.flag(cmd.Flags())
	o.host.flags(cmd.Flags())
	o.proxy.flags(cmd.Flags())
	cmd.Flags().BoolVar(&o.demo, "demo", false, "add two small related collections, and print a query to try")
	cmd.Flags().UintVar(&o.workers, "workers", 0, "run `N` workers for large scans, on an embedded NATS server unless --nats names one")
	return cmd
}

func (o *upOptions) run(cmd *cobra.Command) (err error) {
	ctx := cmd.Context()
	if err := o.host.cluster.load(); err != nil {
		return err
	}
	listener, err := o.proxy.listen()
	if err != nil {
		return err
	}
	defer listener.Close() //nolint:errcheck // the proxy has closed it, unless starting failed
	monitor, err := o.proxy.watch.listen()
	if err != nil {
		return err
	}
	defer monitor.Close()
	o.host.metrics, o.proxy.metrics = monitor, monitor
	saved, err := o.dir.settings()
	if err != nil {
		return err
	}
	o.host.backend = cmp.Or(o.host.backend, saved.Backend)
	if err := o.checkKey(ctx); err != nil {
		return err
	}
	closeReceipts, err := o.proxy.openReceipts()
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, closeReceipts()) }()
	var workers localWorkers
	defer workers.close()
	if err := workers.start(ctx, o.workers, &o.host); err != nil {
		return err
	}
	host, err := o.host.startAlone(ctx, o.dir)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, host.Close()) }()

	keys, err := o.ownerKeys(cmd)
	if err != nil {
		return err
	}
	memory, err := o.dir.memory()
	if err != nil {
		return err
	}
	self, err := o.dir.owner(keys, host, memory)
	if err != nil {
		return err
	}
	err = o.prepare(cmd, self, keys, saved)
	if err := errors.Join(err, self.Close()); err != nil {
		if ctx.Err() != nil {
			return nil
		}
		return err
	}
	monitor.Serve(host.Ready)
	if err := o.announce(cmd, listener.Addr(), keys); err != nil {
		return err
	}
	return o.proxy.serve(ctx, listener, o.dir, host, memory, simulationWarning)
}

// checkKey refuses data whose key is missing, before anything is written.
func (o *upOptions) checkKey(ctx context.Context) (err error) {
	if o.dir.has(ownerKeyFile) {
		return nil
	}
	exists := o.dir.hadKey()
	if !exists {
		exists, err = backend.HasData(ctx, o.dir.path(hostFolder), o.host.backend)
	}
	if exists {
		return o.dir.errLostKey()
	}
	return err
}

func (o *upOptions) ownerKeys(cmd *cobra.Command) (*owner.Keys, error) {
	if o.dir.has(ownerKeyFile) {
		keys, err := o.dir.keys()
		if err == nil && !o.dir.has(ownerPublicFile) {
			err = o.dir.savePublicKey(keys)
		}
		return keys, err
	}
	keys, err := o.dir.createKeys()
	if err == nil {
		say(cmd, "Created the owner's key, %s. Back it up: nothing else opens the data.", o.dir.path(ownerKeyFile))
	}
	return keys, err
}

func (o *upOptions) prepare(cmd *cobra.Command, self *owner.Owner, keys *owner.Keys, saved settings) error {
	ctx := cmd.Context()
	approval, err := provisionLocal(ctx, self)
	if err != nil {
		return err
	}
	if err := o.ensureAdmin(ctx, self, keys); err != nil {
		return err
	}
	saved.Enclave, saved.Backend = &approval.Expectation, o.host.backend
	if err := o.dir.saveSettings(saved); err != nil {
		return err
	}
	say(cmd, "Enclave: %s, measurement %x\n%s", approval.Platform, approval.Measurement, simulationWarning)
	if o.demo {
		return demo.Load(ctx, self)
	}
	return nil
}

// ensureAdmin creates the admin in a new deployment, and their credential if the folder has lost it.
func (o *upOptions) ensureAdmin(ctx context.Context, self *owner.Owner, keys *owner.Keys) error {
	c, err := self.Charter(ctx)
	if err != nil {
		return err
	}
	if c.Policy.Version == 1 {
		return self.AddUser(ctx, &policy.User{Name: adminName, Admin: true}, keys.AdminPassword())
	}
	if _, err := o.dir.credentials().Load(adminName); !errors.Is(err, fs.ErrNotExist) || c.Holders[adminName].Part == nil {
		return nil
	}
	return self.RestoreCredential(c, adminName, keys.AdminPassword())
}

// announce prints the connection string. It has the admin's password unless that was changed.
func (o *upOptions) announce(cmd *cobra.Command, address net.Addr, keys *owner.Keys) error {
	uri := url.URL{Scheme: "mongodb", Host: address.String(), Path: "/"}
	if tcp, ok := address.(*net.TCPAddr); ok && tcp.IP.IsUnspecified() {
		uri.Host = (&net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: tcp.Port}).String()
	}
	if admin, err := o.dir.credentials().Load(adminName); err == nil {
		uri.User = url.User(adminName)
		if _, ok := admin.ClientKey(keys.AdminPassword()); ok {
			uri.User = url.UserPassword(adminName, keys.AdminPassword())
		}
	}
	if o.proxy.security.certificate != "" {
		uri.RawQuery = "tls=true"
	}
	if err := safefile.Write(o.dir.path(uriFile), []byte(uri.String()+"\n")); err != nil {
		return err
	}
	say(cmd, "\nQShield is ready. Connect with:\n\n  %s\n", &uri)
	if o.demo {
		say(cmd, "In mongosh, try:\n\n%s\n", demo.Query)
	}
	return nil
}
