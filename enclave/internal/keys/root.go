package keys

import (
	"crypto/cipher"
	"sync"

	"example.com/qshield/internal/protocol/secret"
)

const (
	logPurpose     = "qshield root v1"
	heldPurpose    = "qshield held"
	dataKeyPurpose = "qshield data key v1"

	// WrappedSize is the length of a data key as it is stored.
	WrappedSize = secret.SaltSize + len(secret.Key{}) + secret.TagSize
)

// A RootID tells root keys apart without revealing them.
type RootID [16]byte

// A Root is one request's use of the root key, and of the data keys that it unwraps. It is safe for
// concurrent use.
type Root struct {
	id RootID

	mu     sync.RWMutex // guards the rest, and the key of each Data
	closed bool
	key    secret.Key
	data   map[string]*Data // by wrapped form
	// seriesAEAD is the cipher of the Series that was used last.
	series     *Series
	seriesAEAD cipher.AEAD
}

// NewRoot copies the root key. The caller closes the Root.
func NewRoot(key *secret.Key) *Root {
	return &Root{key: *key, id: RootID(key.Derive("qshield key id", nil)[:])}
}

// ID names the root key. It stays valid after Close.
func (r *Root) ID() RootID { return r.id }

// Close wipes the root key and every data key that it unwrapped. Any later use gives [ErrClosed].
func (r *Root) Close() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.key.Wipe()
	for _, d := range r.data {
		d.key.Wipe()
	}
	r.closed, r.data, r.seriesAEAD = true, nil, nil
}

// SealLog encrypts the part of a head that holds data.
func (r *Root) SealLog(message []byte) ([]byte, error) { return r.seal(logPurpose, message) }

// OpenLog reads what SealLog encrypted.
func (r *Root) OpenLog(sealed []byte) ([]byte, error) { return r.open(logPurpose, sealed) }

// SealHeld encrypts what stays in the enclave's memory after the request, such as a transaction's
// writes, so that only a later request can read it.
func (r *Root) SealHeld(message []byte) ([]byte, error) { return r.seal(heldPurpose, message) }

// OpenHeld reads what SealHeld encrypted.
func (r *Root) OpenHeld(sealed []byte) ([]byte, error) { return r.open(heldPurpose, sealed) }

func (r *Root) seal(purpose string, message []byte) ([]byte, error) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	if r.closed {
		return nil, ErrClosed
	}
	return r.key.Seal(nil, purpose, message, nil), nil
}

func (r *Root) open(purpose string, sealed []byte) ([]byte, error) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	if r.closed {
		return nil, ErrClosed
	}
	return r.key.Open(purpose, sealed, nil)
}

// NewDataKey returns a random data key, wrapped.
func (r *Root) NewDataKey() (wrapped []byte, err error) {
	key := secret.NewKey()
	defer key.Wipe()
	return r.seal(dataKeyPurpose, key[:])
}

// Rewrap returns a wrapped data key as the next root key wraps it.
func (r *Root) Rewrap(wrapped []byte, next *Root) ([]byte, error) {
	key, err := r.open(dataKeyPurpose, wrapped)
	if err != nil {
		return nil, err
	}
	defer clear(key)
	return next.seal(dataKeyPurpose, key)
}

// DataKey unwraps a data key. The table that holds the wrapped keys cannot have one itself, so an empty
// wrapped key stands for one that is derived from the root key.
func (r *Root) DataKey(wrapped []byte) (*Data, error) {
	r.mu.RLock()
	known := r.data[string(wrapped)]
	r.mu.RUnlock()
	if known != nil {
		return known, nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed {
		return nil, ErrClosed
	}
	if known := r.data[string(wrapped)]; known != nil {
		return known, nil
	}
	d := &Data{root: r}
	if len(wrapped) == 0 {
		d.key = r.key.Derive("qshield directory key v1", nil)
	} else {
		var err error
		if d.key, err = r.key.Unwrap(dataKeyPurpose, wrapped); err != nil {
			return nil, err
		}
	}
	if r.data == nil {
		r.data = map[string]*Data{}
	}
	r.data[string(wrapped)] = d
	return d, nil
}
