package client

import (
	"sync/atomic"

	"example.com/qshield/internal/process/safefile"
	"example.com/qshield/internal/protocol/credential"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/mongoquery/errcode"
)

// Login returns the session of a user whose password gave the clientKey.
//
// The session follows the user's file in the folder. Once that is replaced by one from after a full
// rotation, the session sends nothing more, since whoever has the old keys could read it.
func Login(host link.Host, memory *Memory, folder credential.Folder, c *credential.Credential, clientKey []byte) (*Session, error) {
	share, err := c.Share(clientKey)
	if err != nil {
		return nil, err
	}
	memory.Retire(c.Owner, c.Retired)
	s := Open(host, memory, Identity{User: c.Name, Share: share, Owner: c.Owner, Deployment: c.Deployment})
	var (
		path     = folder.Path(c.Name)
		watch    safefile.Watch
		outdated atomic.Bool
	)
	s.outdated = func() bool {
		watch.Poll(path, func() {
			if latest, err := folder.Load(c.Name); err == nil {
				memory.Retire(c.Owner, latest.Retired)
				outdated.Store(latest.Deployment != c.Deployment)
			}
		})
		return outdated.Load()
	}
	return s, nil
}

// errOtherGeneration has the code that makes a driver drop its connections, so that it logs in with the
// file as it is now.
func errOtherGeneration() error {
	return errcode.New(errcode.ShutdownInProgress,
		"the credential and the enclave are of different generations; after a full rotation, log in again with the new credential")
}
