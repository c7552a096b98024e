package main

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"example.com/qshield/backend"
	"example.com/qshield/internal/owner"
	"example.com/qshield/internal/protocol/control"
	"example.com/qshield/internal/protocol/link"
)

// ownerOptions are the flags that say where an owner's command acts.
type ownerOptions struct {
	dir    folder
	remote remote
}

// ownerCommand gives a command the owner's flags, and runs it with a connected Owner.
func ownerCommand(cmd *cobra.Command, run func(cmd *cobra.Command, args []string, self *session) error) *cobra.Command {
	var options ownerOptions
	options.dir.flag(cmd.Flags())
	options.remote.flags(cmd.Flags())
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		self, err := options.connect(cmd.Context())
		if err != nil {
			return err
		}
		return errors.Join(run(cmd, args, self), self.close())
	}
	return cmd
}

// A session is the owner, connected to a host.
type session struct {
	*owner.Owner
	dir      folder
	settings settings
	hangUp   func() error
}

func (s *session) close() error { return errors.Join(s.Close(), s.hangUp()) }

// connect reaches the remote host if there is one, else the one that runs in the folder. If none
// runs, the command has a host of its own while it lasts.
func (o ownerOptions) connect(ctx context.Context) (*session, error) {
	keys, err := o.dir.keys()
	if err != nil {
		return nil, err
	}
	memory, err := o.dir.memory()
	if err != nil {
		return nil, err
	}
	s := &session{dir: o.dir}
	if s.settings, err = o.dir.settings(); err != nil {
		return nil, err
	}
	s.settings.Remote = o.remote.over(s.settings.Remote)
	host, private, err := s.reach(ctx)
	if err != nil {
		return nil, err
	}
	if s.Owner, err = o.dir.owner(keys, host, memory); err != nil {
		return nil, errors.Join(err, s.hangUp())
	}
	if private {
		if _, err := provisionLocal(ctx, s.Owner); err != nil {
			return nil, errors.Join(err, s.close())
		}
	}
	return s, nil
}

func (s *session) reach(ctx context.Context) (host link.Host, private bool, err error) {
	client := backend.DialUnix(s.dir.path(socketFile))
	if len(s.settings.Remote.Hosts) > 0 {
		client.Close()
		if client, err = s.settings.Remote.dial(); err != nil {
			return nil, false, err
		}
	} else if !s.dir.has(socketFile) || !answers(ctx, client) {
		client.Close()
		return s.startPrivate(ctx)
	}
	s.hangUp = func() error {
		client.Close()
		return nil
	}
	return client, false, nil
}

func (s *session) startPrivate(ctx context.Context) (link.Host, bool, error) {
	if !s.dir.has(hostFolder) {
		return nil, false, errors.New(`no host has run in this folder; start "qshield up", or name a host with --host`)
	}
	host, err := hostOptions{backend: s.settings.Backend}.startAlone(ctx, s.dir)
	if err != nil {
		return nil, false, err
	}
	s.hangUp = host.Close
	return host, true, nil
}

// answers tells a running host from the socket that a killed one left behind.
func answers(ctx context.Context, host link.Host) bool {
	_, err := host.Control(ctx, nil)
	return !errors.Is(err, link.ErrHostDown)
}

// provisionLocal provisions an enclave that this process started, unless it is ready. The owner chose
// the binary by running it, so a new build needs no other approval.
func provisionLocal(ctx context.Context, self *owner.Owner) (owner.Approval, error) {
	approval, err := localApproval()
	if err != nil {
		return approval, err
	}
	// A damaged head may be one that a full rotation left under a newer key than the sealed state has.
	if _, err = self.Enclave(ctx); errors.Is(err, control.Unprovisioned) || errors.Is(err, control.Damaged) {
		err = self.Provision(ctx, approval)
	}
	return approval, err
}
