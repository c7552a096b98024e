// Package page encrypts the units of storage, and fetches them back authenticated.
//
// A page is a list of sections that are decrypted one by one, so that a query opens only the
// columns that it reads. Each bracket is one AES-GCM message under the page's own key:
//
//	version (1) | salt (24) | [table length (4)] | [section length (4)...] | [section]... | [padding]
//
// The whole is padded to a size class, and all lengths are
// encrypted, so the host sees the class only. A page larger than link.MaxPage is stored in pieces.
// Each piece is addressed by its SHA-256, and a [Ref] lists the addresses.
package page

import (
	"crypto/sha256"
	"encoding/binary"
	"math/bits"
	"slices"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/protocol/link"
)

const (
	version       = 1
	headerSize    = 1 + keys.SaltSize
	tableStart    = headerSize + 4 + keys.TagSize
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

// Seal encrypts sections as a new page, and returns its pieces.
func Seal(key *keys.Data, sections [][]byte) (Ref, []link.Page, error) {
	writer, err := key.NewPage()
	if err != nil {
		return nil, nil, err
	}
	table := make([]byte, 0, 4*len(sections))
	size := tableStart + 2*keys.TagSize
	for _, section := range sections {
		table = binary.LittleEndian.AppendUint32(table, uint32(len(section)))
		size += 4 + len(section) + keys.TagSize
	}
	padding := make([]byte, sizeClass(size)-size)
	salt := writer.Salt()
	data := append(append(make([]byte, 0, size+len(padding)), version), salt[:]...)
	tableLength := binary.LittleEndian.AppendUint32(nil, uint32(len(table)))
	for _, part := range slices.Concat([][]byte{tableLength, table}, sections, [][]byte{padding}) {
		data = writer.Seal(data, part)
	}

	var ref Ref
	var pieces []link.Page
	for piece := range slices.Chunk(data, link.MaxPage) {
		address := sha256.Sum256(piece)
		ref, pieces = append(ref, address[:]...), append(pieces, link.Page{Address: address, Data: piece})
	}
	return ref, pieces, nil
}

// A Page is ready to decrypt its sections. It holds the key of this page alone.
type Page struct {
	reader keys.PageReader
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

// Open prepares a page that was sealed under the key.
func Open(key *keys.Data, data []byte) (*Page, error) {
	reader, err := key.Page(Salt(data))
	if err != nil {
		return nil, err
	}
	return open(reader, data)
}

// OpenExported prepares a page with the key that [keys.Data.ExportPage] gave for it.
func OpenExported(exported, data []byte) (*Page, error) {
	reader, err := keys.ImportPage(exported)
	if err != nil {
		return nil, fault.Integrity("a page's key is malformed")
	}
	return open(reader, data)
}

func open(reader keys.PageReader, data []byte) (*Page, error) {
	if len(data) < tableStart || data[0] != version {
		return nil, fault.Integrity("a page has an unknown format")
	}
	p := &Page{reader: reader, data: data}
	tableLength, err := p.decrypt(0, headerSize, tableStart)
	if err != nil {
		return nil, err
	}
	start := tableStart + int(binary.LittleEndian.Uint32(tableLength)) + keys.TagSize
	table, err := p.decrypt(1, tableStart, start)
	if err != nil {
		return nil, err
	}
	p.starts = append(make([]int, 0, len(table)/4+1), start)
	for ; len(table) >= 4; table = table[4:] {
		start += int(binary.LittleEndian.Uint32(table)) + keys.TagSize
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
		if plain, err := p.reader.Open(p.buffer.take(end-start-keys.TagSize), position, p.data[start:end]); err == nil {
			return plain, nil
		}
	}
	return nil, fault.Integrity("a page does not open under its key")
}
