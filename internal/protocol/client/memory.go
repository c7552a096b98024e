package client

import (
	"bytes"
	"crypto/ed25519"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"sync"
	"time"

	"example.com/qshield/internal/process/safefile"
	"example.com/qshield/internal/protocol/head"
	"example.com/qshield/internal/protocol/proof"
)

// saveDelay spares each commit a second synchronous write. A client that is killed forgets the
// heads that it saw in this time.
const saveDelay = 200 * time.Millisecond

// A Memory is what a client must not forget: the heads that it has seen, which are its defence against
// rollback and forks, and the builds of the enclave that the owner has retired. The zero Memory lasts as
// long as its process.
type Memory struct {
	path  string
	watch safefile.Watch
	// cursors outlive the sessions that opened them, and are not saved.
	cursors cursors

	mu       sync.Mutex
	frontier head.Frontier
	retired  [][]byte    // measurements
	timer    *time.Timer // set while something is not saved
}

// A memoryFile is the JSON of a Memory. Its own fields are those of the newest head.
type memoryFile struct {
	head.Stamp
	Others  []head.Stamp `json:",omitempty"`
	Retired [][]byte     `json:",omitempty"`
}

// LoadMemory returns a Memory that is kept in a file. Several processes may share the file, and each then
// asks the enclave about the heads that the others have saved.
func LoadMemory(path string) (*Memory, error) {
	m := &Memory{path: path}
	_, err := m.load()
	return m, err
}

// load adds what the file holds, and returns its bytes.
func (m *Memory) load() ([]byte, error) {
	b, err := os.ReadFile(m.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	var file memoryFile
	if json.Unmarshal(b, &file) != nil {
		return nil, fmt.Errorf("%s is damaged; deleting it gives up noticing a rollback to before now", m.path)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, stamp := range append(file.Others, file.Stamp) {
		m.frontier.Add(stamp)
	}
	for _, measurement := range file.Retired {
		m.addRetired(measurement)
	}
	return b, nil
}

// refresh reads what other processes have saved. A file that has been damaged since the start is passed
// over, and the next Save replaces it.
func (m *Memory) refresh() {
	if m.path != "" {
		m.watch.Poll(m.path, func() { _, _ = m.load() })
	}
}

// Heads returns the heads that the data must descend from, newest first.
func (m *Memory) Heads() []head.Stamp {
	m.refresh()
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.frontier.Heads()
}

// Newest returns the newest head seen, or the zero Stamp.
func (m *Memory) Newest() head.Stamp {
	if heads := m.Heads(); len(heads) > 0 {
		return heads[0]
	}
	return head.Stamp{}
}

// See notes an enclave's newest head, and the heads that it found to be its ancestors.
func (m *Memory) See(stamp head.Stamp, ancestors ...head.Stamp) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.frontier.Add(stamp, ancestors...) {
		m.saveSoon()
	}
}

// Retire notes the builds in those notices that the owner signed.
func (m *Memory) Retire(owner ed25519.PublicKey, notices []proof.Retirement) {
	for _, notice := range notices {
		if measurement, ok := notice.Measurement(owner); ok {
			m.mu.Lock()
			if m.addRetired(measurement) {
				m.saveSoon()
			}
			m.mu.Unlock()
		}
	}
}

// Retired reports whether the build with a measurement is known to be retired.
func (m *Memory) Retired(measurement []byte) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.hasRetired(measurement)
}

// WithoutHeads returns a Memory, kept in no file, that knows the retired builds and no head.
func (m *Memory) WithoutHeads() *Memory {
	m.refresh()
	m.mu.Lock()
	defer m.mu.Unlock()
	return &Memory{retired: slices.Clone(m.retired)}
}

func (m *Memory) hasRetired(measurement []byte) bool {
	return slices.ContainsFunc(m.retired, func(known []byte) bool { return bytes.Equal(known, measurement) })
}

func (m *Memory) addRetired(measurement []byte) (added bool) {
	if added = !m.hasRetired(measurement); added {
		m.retired = append(m.retired, measurement)
	}
	return added
}

func (m *Memory) saveSoon() {
	if m.path != "" && m.timer == nil {
		// A save that fails is made again at the next head, and reported by the last Save.
		m.timer = time.AfterFunc(saveDelay, func() { _ = m.Save() })
	}
}

// Save adds to the file what this process has seen. It keeps what other processes have saved there,
// unless an enclave has shown it to be older.
func (m *Memory) Save() error {
	if m.path == "" {
		return nil
	}
	return safefile.Locked(m.path, func() error {
		saved, _ := m.load() // A damaged file is replaced.
		m.mu.Lock()
		if m.timer != nil {
			m.timer.Stop()
			m.timer = nil
		}
		heads, file := m.frontier.Heads(), memoryFile{Retired: m.retired}
		m.mu.Unlock()
		if len(heads) > 0 {
			file.Stamp, file.Others = heads[0], heads[1:]
		}
		b, err := json.Marshal(file)
		if err != nil || bytes.Equal(b, saved) || len(heads)+len(file.Retired) == 0 {
			return err
		}
		return safefile.Update(m.path, b)
	})
}
