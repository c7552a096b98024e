package credential

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"example.com/qshield/internal/process/safefile"
)

// A Folder holds one credential file for each user.
type Folder string

// Path returns where a user's file goes. A name that is not safe as a file name on every system,
// case-blind ones included, is replaced by its hash.
func (f Folder) Path(name string) string {
	if name == "" || len(name) > 64 || strings.Trim(name, "abcdefghijklmnopqrstuvwxyz0123456789_-") != "" {
		name = fmt.Sprintf("+%x", sha256.Sum256([]byte(name)))
	}
	return filepath.Join(string(f), name+".credential")
}

// Load reads a user's credential. If there is none, the error matches fs.ErrNotExist.
func (f Folder) Load(name string) (*Credential, error) {
	path := f.Path(name)
	b, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	c, err := Parse(b)
	if err == nil && c.Name != name {
		err = errors.New("the credential is another user's")
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return c, nil
}

// Save writes a credential, with mode 0600.
func (f Folder) Save(c *Credential) error {
	b, err := json.Marshal(c)
	if err != nil {
		return err
	}
	return safefile.Write(f.Path(c.Name), append(b, '\n'))
}

// Remove deletes a user's credential, if it is there.
func (f Folder) Remove(name string) error {
	if err := os.Remove(f.Path(name)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
