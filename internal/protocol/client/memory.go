package client

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"sync"
	"time"

	"example.com/qshield/internal/process/safefile"
	"example.com/qshield/internal/protocol/head"
)

// saveDelay spares each commit a second synchronous write. A client that is killed forgets the
// heads that it saw in this time.
const saveDelay = 200 * time.Millisecond

// A Memory keeps the newest head that a client has seen, which is its defence against rollback.
// The zero Memory lasts as long as its process.
type Memory struct {
	path string

	mu     sync.Mutex
	newest head.Stamp
	timer  *time.Timer // set while newest is not saved

	saving sync.Mutex
}

// LoadMemory returns a Memory that is kept in a file, which several processes may share.
func LoadMemory(path string) (*Memory, error) {
	newest, err := readStamp(path)
	return &Memory{path: path, newest: newest}, err
}

func readStamp(path string) (head.Stamp, error) {
	var stamp head.Stamp
	b, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return stamp, nil
	}
	if err == nil && json.Unmarshal(b, &stamp) != nil {
		err = fmt.Errorf("%s is damaged; deleting it gives up noticing a rollback to before now", path)
	}
	return stamp, err
}

// Newest returns the newest head seen.
func (m *Memory) Newest() head.Stamp {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.newest
}

// See notes a head from a verified proof.
func (m *Memory) See(stamp head.Stamp) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if !stamp.After(m.newest) {
		return
	}
	m.newest = stamp
	if m.path != "" && m.timer == nil {
		// A save that fails is made again at the next head, and reported by the last Save.
		m.timer = time.AfterFunc(saveDelay, func() { _ = m.Save() })
	}
}

// Save writes the newest head now, unless the file has a newer one.
func (m *Memory) Save() error {
	m.saving.Lock()
	defer m.saving.Unlock()
	m.mu.Lock()
	newest := m.newest
	if m.timer != nil {
		m.timer.Stop()
		m.timer = nil
	}
	m.mu.Unlock()
	if m.path == "" {
		return nil
	}
	if saved, err := readStamp(m.path); err == nil && !newest.After(saved) {
		return nil
	}
	b, err := json.Marshal(newest)
	if err != nil {
		return err
	}
	return safefile.Write(m.path, b)
}
