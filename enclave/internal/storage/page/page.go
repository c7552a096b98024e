// Package page encrypts the units of storage, and fetches them back authenticated.
//
// A page is a list of sections that are decrypted one by one, so that a query opens only the
// columns that it reads. Each bracket is one AES-GCM message under the page's own key:
//
//	version (1) | salt (24) | [table length (4)] | [section length (4)...] | [section]... | [padding]
//
// The nonce of a bracket is its position. The whole is padded to a size class, and all lengths are
// encrypted, so the host sees the class only. A page larger than link.MaxPage is stored in pieces.
// Each piece is addressed by its SHA-256, and a [Ref] lists the addresses.
package page

import (
	"crypto/cipher"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"math/bits"
	"slices"

	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/secret"
)

const (
	version       = 1
	purpose       = "qshield page v1"
	headerSize    = 1 + secret.SaltSize
	tableStart    = headerSize + 4 + secret.TagSize
	smallestClass = 1 << 10
	addressSize   = len(link.Address{})
)

// A Ref is the addresses of a page's pieces, joined. It authenticates the page.
type Ref []byte

// Addresses appends the address of each piece to dst.
func (r Ref) Addresses(dst []link.Address) []link.Address {
	for ; len(r) >= addressSize; r = r[addressSize:] {
		dst = append(dst, link.Address(r[:addressSize]))
	}
	return dst
}

// sizeClass rounds up to one of eight steps between powers of two, which wastes at most an eighth.
func sizeClass(size int) int {
	step := max(1<<bits.Len(uint(size))>>4, smallestClass)
	return (size + step - 1) / step * step
}

func nonce(position int) []byte {
	return binary.BigEndian.AppendUint64(make([]byte, 4, 12), uint64(position))
}

// Seal encrypts sections as a new page, and returns its pieces.
func Seal(key *secret.Key, sections [][]byte) (Ref, []link.Page) {
	table := make([]byte, 0, 4*len(sections))
	size := tableStart + 2*secret.TagSize
	for _, section := range sections {
		table = binary.LittleEndian.AppendUint32(table, uint32(len(section)))
		size += 4 + len(section) + secret.TagSize
	}
	padding := make([]byte, sizeClass(size)-size)
	data := make([]byte, headerSize, size+len(padding))
	data[0] = version
	rand.Read(data[1:])
	aead := key.Cipher(purpose, data[1:])
	tableLength := binary.LittleEndian.AppendUint32(nil, uint32(len(table)))
	for position, part := range slices.Concat([][]byte{tableLength, table}, sections, [][]byte{padding}) {
		data = aead.Seal(data, nonce(position), part, nil)
	}

	var ref Ref
	var pieces []link.Page
	for piece := range slices.Chunk(data, link.MaxPage) {
		address := sha256.Sum256(piece)
		ref, pieces = append(ref, address[:]...), append(pieces, link.Page{Address: address, Data: piece})
	}
	return ref, pieces
}

// A Page is ready to decrypt its sections. It holds the key of this page alone.
type Page struct {
	aead   cipher.AEAD
	data   []byte
	starts []int // of each section, and of the padding
	buffer *Buffer
}

// Salt returns the salt of a page, given its first piece, or nil if that is too short.
func Salt(data []byte) []byte {
	if len(data) < headerSize {
		return nil
	}
	return data[1:headerSize]
}

// OwnKey returns the key that opens the one page that was sealed under key with this salt.
func OwnKey(key *secret.Key, salt []byte) *secret.Key { return key.Derive(purpose, salt) }

// Open prepares a page that was sealed under the key.
func Open(key *secret.Key, data []byte) (*Page, error) {
	own := OwnKey(key, Salt(data))
	defer own.Wipe()
	return OpenOwn(own, data)
}

// OpenOwn prepares a page with its [OwnKey].
func OpenOwn(own *secret.Key, data []byte) (*Page, error) {
	if len(data) < tableStart || data[0] != version {
		return nil, fault.Integrity("a page has an unknown format")
	}
	p := &Page{aead: own.OwnCipher(), data: data}
	tableLength, err := p.decrypt(0, headerSize, tableStart)
	if err != nil {
		return nil, err
	}
	start := tableStart + int(binary.LittleEndian.Uint32(tableLength)) + secret.TagSize
	table, err := p.decrypt(1, tableStart, start)
	if err != nil {
		return nil, err
	}
	p.starts = append(make([]int, 0, len(table)/4+1), start)
	for ; len(table) >= 4; table = table[4:] {
		start += int(binary.LittleEndian.Uint32(table)) + secret.TagSize
		p.starts = append(p.starts, start)
	}
	return p, nil
}

// Len counts the sections.
func (p *Page) Len() int { return len(p.starts) - 1 }

// Section decrypts one section into fresh memory, unless the page has a [Buffer].
func (p *Page) Section(i int) ([]byte, error) {
	if i < 0 || i >= p.Len() {
		return nil, fault.Integrity("a page lacks a section")
	}
	return p.decrypt(i+2, p.starts[i], p.starts[i+1])
}

func (p *Page) decrypt(position, start, end int) ([]byte, error) {
	if end <= len(p.data) {
		if plain, err := p.aead.Open(p.buffer.take(end-start-secret.TagSize), nonce(position), p.data[start:end], nil); err == nil {
			return plain, nil
		}
	}
	return nil, fault.Integrity("a page does not open under its key")
}
