package credential

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"example.com/qshield/internal/process/safefile"
)

const extension = ".credential"

// A Folder holds one credential file for each user.
type Folder string

// Path returns where a user's file goes. A name that is not safe as a file name on every system,
// case-blind ones included, is replaced by its hash.
func (f Folder) Path(name string) string {
	if name == "" || len(name) > 64 || strings.Trim(name, "abcdefghijklmnopqrstuvwxyz0123456789_-") != "" {
		name = fmt.Sprintf("+%x", sha256.Sum256([]byte(name)))
	}
	return filepath.Join(string(f), name+extension)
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

// Rounds returns the rounds of one of the folder's credentials, picked by a secret seed, or the default
// if there is none. Each is as likely as any other, and the pick is stable: it moves only to a
// credential that is new, or from one that is gone (rendezvous hashing).
func (f Folder) Rounds(seed []byte) int {
	type candidate struct {
		file  string
		score [sha256.Size]byte
	}
	var candidates []candidate
	files, _ := os.ReadDir(string(f)) // Load reports a folder or a file that cannot be read.
	for _, file := range files {
		if name := file.Name(); strings.HasSuffix(name, extension) {
			candidates = append(candidates, candidate{name, sha256.Sum256(slices.Concat(seed, []byte(name)))})
		}
	}
	slices.SortFunc(candidates, func(a, b candidate) int { return bytes.Compare(a.score[:], b.score[:]) })
	for _, picked := range candidates {
		b, _ := os.ReadFile(filepath.Join(string(f), picked.file))
		if c, err := Parse(b); err == nil {
			return c.Iterations
		}
	}
	return DefaultRounds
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
