package owner

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"sync"

	"example.com/qshield/internal/process/safefile"
	"example.com/qshield/internal/protocol/charter"
	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/protocol/proof"
	"example.com/qshield/internal/protocol/secret"
)

const pinPurpose = "qshield pinned charter v1"

// A Pin is the newest charter that the owner has seen in force, and the generations that it has replaced.
//
// Heads are sealed under the deployment key, so whoever stole that key can put an old charter under a
// new head, and no memory of heads notices. The Pin does, and a full rotation starts again from it.
// The zero Pin lasts as long as its process.
type Pin struct {
	// Path, unless empty, is the file that keeps it. Several processes may share the file.
	Path string

	mu   sync.Mutex
	held pinned
}

// pinned is the content of a Pin. Its file is this as JSON, sealed under a key of the owner's, since the
// charter holds the enclave's share.
type pinned struct {
	// Charter is signed. Version, Generation and Builds, which are the retired ones, repeat its own.
	// All are zero before the first.
	Charter    []byte
	Version    uint64
	Generation [16]byte
	Builds     []proof.Retirement
	// Retired lists the generations whose keys may have leaked. Their enclaves get no command.
	Retired [][16]byte
}

// A stored charter is one as an enclave showed it.
type stored struct {
	*charter.Charter
	signed []byte
}

// admits returns nil if a charter is the pinned one, or can have followed it.
func (p *pinned) admits(c stored) error {
	const remedy = `After restoring a backup on purpose, run "qshield accept-restore"`
	switch {
	case p.Charter == nil:
		return nil
	case c.Generation != p.Generation && !slices.Contains(c.Former, p.Generation):
		return fault.Integrity("the backend's keys are not this folder's, and did not replace them. " + remedy)
	case p.replaces(c):
		return fault.Integrity(fmt.Sprintf("the policy was rolled back or forked: the backend has version %d, and this folder has seen another of version %d. "+
			`%s. Otherwise the enclave's keys have leaked: "qshield rotate --full" replaces them, and puts the policy back`, c.Policy.Version, p.Version, remedy))
	default:
		return nil
	}
}

// replaces reports whether the pinned charter is newer than c, or a different one of its version.
func (p *pinned) replaces(c stored) bool {
	return c.Policy.Version < p.Version || c.Policy.Version == p.Version && !bytes.Equal(c.signed, p.Charter)
}

// set pins a charter, and retires every other generation that is known.
func (p *pinned) set(c stored) {
	p.retire(c.Former)
	if p.Charter != nil {
		p.retire([][16]byte{p.Generation})
	}
	p.Retired = slices.DeleteFunc(p.Retired, func(generation [16]byte) bool { return generation == c.Generation })
	p.Charter, p.Version, p.Generation, p.Builds = c.signed, c.Policy.Version, c.Generation, c.Retired
}

func (p *pinned) retire(generations [][16]byte) {
	for _, generation := range generations {
		if !slices.Contains(p.Retired, generation) {
			p.Retired = append(p.Retired, generation)
		}
	}
}

// read returns the content as it is now.
func (p *Pin) read(keys *Keys) (pinned, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.load(keys)
}

func (p *Pin) load(keys *Keys) (content pinned, err error) {
	if p.Path == "" {
		content = p.held
		content.Retired = slices.Clone(content.Retired)
		return content, nil
	}
	sealed, err := os.ReadFile(p.Path)
	if errors.Is(err, fs.ErrNotExist) {
		return content, nil
	}
	if err != nil {
		return content, err
	}
	if b, err := keys.secret.Open(pinPurpose, sealed, nil); err != nil || json.Unmarshal(b, &content) != nil {
		return content, fmt.Errorf("%s is damaged, or another owner's; deleting it gives up noticing a policy that was rolled back with leaked keys", p.Path)
	}
	return content, nil
}

// update changes the content, and saves it if change reports that it did.
func (p *Pin) update(keys *Keys, change func(*pinned) (bool, error)) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	apply := func() error {
		content, err := p.load(keys)
		if err != nil {
			return err
		}
		if changed, err := change(&content); err != nil || !changed {
			return err
		}
		if p.Path == "" {
			p.held = content
			return nil
		}
		b, err := json.Marshal(content)
		if err != nil {
			return err
		}
		return safefile.Update(p.Path, keys.secret.Seal(nil, pinPurpose, b, nil))
	}
	if p.Path == "" {
		return apply()
	}
	return safefile.Locked(p.Path, apply)
}

// Retire adds generations that are known from elsewhere to have been replaced.
func (p *Pin) Retire(keys *Keys, generations [][16]byte) error {
	return p.update(keys, func(content *pinned) (bool, error) {
		content.retire(generations)
		return len(generations) > 0, nil
	})
}

// Offline is the owner's keys, for reading a backend without an enclave.
type Offline struct {
	*Keys
	Pin *Pin
}

// RootKey returns the root key under a charter that this owner signed for a generation, unless the Pin
// shows that it has been replaced.
func (o Offline) RootKey(generation [16]byte, signedCharter []byte) (*secret.Key, error) {
	c, err := o.openCharter(signedCharter)
	if err != nil {
		return nil, err
	}
	content, err := o.Pin.read(o.Keys)
	if err != nil {
		return nil, err
	}
	if c.Generation != generation || slices.Contains(content.Retired, generation) {
		return nil, errRetiredGeneration()
	}
	if err := content.admits(stored{c, signedCharter}); err != nil {
		return nil, err
	}
	root, _ := o.root(c)
	return root, nil
}

func errRetiredGeneration() error {
	return fault.Integrity(`the backend was rolled back to before a full rotation, or the host shows an enclave from then. ` +
		`If "qshield rotate --full" is running, wait for it; if it was interrupted, run it again. After restoring a backup on purpose, run "qshield accept-restore"`)
}
