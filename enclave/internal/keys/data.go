package keys

import (
	"crypto/cipher"
	"crypto/rand"
	"encoding/binary"

	"example.com/qshield/internal/protocol/secret"
)

const (
	pagePurpose = "qshield page v1"

	// SaltSize is the length of a page's salt.
	SaltSize = secret.SaltSize
	// TagSize is what encryption adds to each part of a page.
	TagSize = secret.TagSize
	// ExportedSize is the length of what [Data.ExportPage] appends.
	ExportedSize = len(secret.Key{})
)

// A Data key encrypts pages. Each page has an AES-256-GCM key of its own, derived from a random salt:
// page and commit numbers would not do, since they repeat after a failure. The nonce of each part of a
// page is its position.
type Data struct {
	key  *secret.Key
	root *Root // nil if the key belongs to no request
}

// NewTemporary returns a random key that is stored nowhere, for pages that pass between workers.
func NewTemporary() *Data { return &Data{key: secret.NewKey()} }

func (d *Data) pageKey(salt []byte) (*secret.Key, error) {
	if d.root != nil {
		d.root.mu.RLock()
		defer d.root.mu.RUnlock()
		if d.root.closed {
			return nil, ErrClosed
		}
	}
	return d.key.Derive(pagePurpose, salt), nil
}

func (d *Data) pageCipher(salt []byte) (cipher.AEAD, error) {
	key, err := d.pageKey(salt)
	if err != nil {
		return nil, err
	}
	defer key.Wipe()
	return key.OwnCipher(), nil
}

func nonce(room *[12]byte, position int) []byte {
	return binary.BigEndian.AppendUint64(room[:4], uint64(position))
}

// A PageWriter encrypts the parts of one new page, in order. It picks the salt and the nonces itself.
type PageWriter struct {
	salt  [SaltSize]byte
	aead  cipher.AEAD
	next  int
	nonce [12]byte
}

// NewPage starts a page.
func (d *Data) NewPage() (w *PageWriter, err error) {
	w = &PageWriter{}
	rand.Read(w.salt[:])
	w.aead, err = d.pageCipher(w.salt[:])
	return w, err
}

// Salt returns the salt, which is stored with the page in the clear.
func (w *PageWriter) Salt() [SaltSize]byte { return w.salt }

// Seal appends the page's next part to dst, encrypted.
func (w *PageWriter) Seal(dst, part []byte) []byte {
	w.next++
	return w.aead.Seal(dst, nonce(&w.nonce, w.next-1), part, nil)
}

// A PageReader decrypts the parts of one page, and no other. It outlives its Data key, so that a paused
// cursor can keep its place in the page. It is for one goroutine at a time.
type PageReader struct {
	aead  cipher.AEAD
	nonce [12]byte
}

// Page returns the reader of the page that has this salt.
func (d *Data) Page(salt []byte) (PageReader, error) {
	aead, err := d.pageCipher(salt)
	return PageReader{aead: aead}, err
}

// Open appends to dst the part that was sealed at a position, counted from zero.
func (p *PageReader) Open(dst []byte, position int, sealed []byte) ([]byte, error) {
	return p.aead.Open(dst, nonce(&p.nonce, position), sealed, nil)
}

// ExportPage appends the key of the one page that has this salt. The caller seals it to an attested
// worker, and wipes it.
func (d *Data) ExportPage(dst, salt []byte) ([]byte, error) {
	key, err := d.pageKey(salt)
	if err != nil {
		return dst, err
	}
	defer key.Wipe()
	return append(dst, key[:]...), nil
}

// ImportPage returns the reader for what [Data.ExportPage] appended.
func ImportPage(exported []byte) (PageReader, error) {
	if len(exported) != ExportedSize {
		return PageReader{}, ErrOpen
	}
	return PageReader{aead: (*secret.Key)(exported).OwnCipher()}, nil
}
