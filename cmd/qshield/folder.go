package main

import (
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/pflag"

	"example.com/qshield/internal/owner"
	"example.com/qshield/internal/process/safefile"
	"example.com/qshield/internal/protocol/attest"
	"example.com/qshield/internal/protocol/client"
	"example.com/qshield/internal/protocol/credential"
	"example.com/qshield/internal/protocol/link"
)

// A folder is the --dir of a command. Each zone uses its own files, and "up" has them all.
type folder string

const (
	ownerKeyFile    = "owner.key"     // owner: the one secret
	ownerPublicFile = "owner.pub"     // owner: for verifiers
	settingsFile    = "settings.json" // owner: the approved enclave, and where the data is
	headFile        = "head.json"     // owner and proxy: the heads seen, and the retired builds
	pinFile         = "policy.sealed" // owner: the newest charter seen
	usersFolder     = "users"         // owner and proxy: credentials
	decoyFile       = "decoy.key"     // proxy: for the salts of unknown users
	uriFile         = "uri"           // up: output only
	hostFolder      = "host"          // host: sealed state and the embedded store
	socketFile      = "host.sock"     // host: for the owner's commands
)

func (f *folder) flag(flags *pflag.FlagSet) {
	flags.StringVar((*string)(f), "dir", ".qshield", "folder of keys and state")
}

func (f folder) path(name string) string { return filepath.Join(string(f), name) }

func (f folder) credentials() credential.Folder { return credential.Folder(f.path(usersFolder)) }

func (f folder) memory() (*client.Memory, error) { return client.LoadMemory(f.path(headFile)) }

// pin returns the owner's copy of the newest charter.
func (f folder) pin(keys *owner.Keys) (*owner.Pin, error) {
	pin := &owner.Pin{Path: f.path(pinFile)}
	saved, err := f.settings()
	if err != nil || len(saved.Retired) == 0 {
		return pin, err
	}
	if err := pin.Retire(keys, saved.Retired); err != nil {
		return nil, err
	}
	return pin, f.saveSettings(saved)
}

// owner returns the owner, who acts through a host and remembers in this folder.
func (f folder) owner(keys *owner.Keys, host link.Host, memory *client.Memory) (self *owner.Owner, err error) {
	self = owner.New(keys, host, memory, f.credentials())
	self.Pin, err = f.pin(keys)
	return self, err
}

func (f folder) has(name string) bool {
	_, err := os.Lstat(f.path(name))
	return !errors.Is(err, fs.ErrNotExist)
}

func (f folder) keys() (*owner.Keys, error) {
	b, err := os.ReadFile(f.path(ownerKeyFile))
	if errors.Is(err, fs.ErrNotExist) && f.hadKey() {
		return nil, f.errLostKey()
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf(`there is no owner's key in %s; name the right folder with --dir, or make one with "qshield up" or "qshield init"`, f)
	}
	if err != nil {
		return nil, err
	}
	keys, err := owner.DecodeKeys(b, askPassphrase)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", f.path(ownerKeyFile), err)
	}
	return keys, nil
}

// hadKey reports whether the folder has files that only an owner's key leaves.
func (f folder) hadKey() bool { return f.has(ownerPublicFile) || f.has(pinFile) }

func (f folder) errLostKey() error {
	return fmt.Errorf("a deployment exists, but its key %s does not, and a new key would not open the data; nothing was changed. "+
		"Put the key back from your backup, or start afresh with another --dir and an empty backend", f.path(ownerKeyFile))
}

// createKeys never replaces a key, since nothing else opens its data.
func (f folder) createKeys() (*owner.Keys, error) {
	if !f.has(ownerKeyFile) && f.hadKey() {
		return nil, f.errLostKey()
	}
	passphrase, err := variable(passphraseVariable)
	if err != nil {
		return nil, err
	}
	keys := owner.NewKeys()
	b, err := keys.Encode(passphrase)
	if err != nil {
		return nil, err
	}
	switch err := safefile.Create(f.path(ownerKeyFile), b); {
	case errors.Is(err, fs.ErrExist):
		return nil, fmt.Errorf("%s exists already", f.path(ownerKeyFile))
	case err != nil:
		return nil, fmt.Errorf("cannot create the owner's key in %s: %w", f, err)
	}
	return keys, f.savePublicKey(keys)
}

func (f folder) savePublicKey(keys *owner.Keys) error {
	return safefile.Write(f.path(ownerPublicFile), []byte(hex.EncodeToString(keys.Public())+"\n"))
}

// settings are what the owner's commands remember.
type settings struct {
	// Enclave is the approved enclave.
	Enclave *attest.Expectation `json:",omitempty"`
	// Retired is where the first release listed the generations that full rotations had replaced.
	// [folder.pin] moves them.
	Retired [][16]byte `json:",omitempty"`
	// Remote is set if the host runs elsewhere, and Backend if a local one uses MongoDB.
	Remote  remote `json:",omitzero"`
	Backend string `json:",omitempty"`
}

func (f folder) settings() (settings, error) {
	var s settings
	b, err := os.ReadFile(f.path(settingsFile))
	if errors.Is(err, fs.ErrNotExist) {
		return s, nil
	}
	if err == nil && json.Unmarshal(b, &s) != nil {
		err = fmt.Errorf("%s is damaged; delete it and give its settings again as flags", f.path(settingsFile))
	}
	return s, err
}

func (f folder) saveSettings(s settings) error {
	s.Retired = nil // The pin has them by now.
	b, err := json.MarshalIndent(s, "", "  ")
	if err != nil {
		return err
	}
	return safefile.Write(f.path(settingsFile), append(b, '\n'))
}
