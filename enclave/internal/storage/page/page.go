// Package page encrypts the units of storage, and fetches them back authenticated.
//
// A page is a list of sections that are decrypted one by one, so that a query opens only the columns
// that it reads. The sections lie in one or more parts, which are fetched one by one. Each bracket is one
// AES-GCM message under the page's own key:
//
//	first part  version (1) | salt (24) | [table length (4)] | [table] | [section]... | [padding]
//	other part  [section]... | [padding]
//	table       for each section, its part (2) | its start (4) and end (4) in that part
//
// The messages are numbered for their nonces: table length, table, each section, each part's padding.
// Version 1 has one part, and its table holds the length (4) of each section's plaintext.
//
// A part is padded to a size class, and all lengths are encrypted, so the host sees the class only. A
// part larger than link.MaxPage is stored in pieces. Each piece is addressed by its SHA-256, and a [Ref]
// lists the addresses.
package page

import (
	"encoding/binary"
	"slices"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/protocol/link"
)

const (
	version     = 2
	headerSize  = 1 + keys.SaltSize
	tableStart  = headerSize + 4 + keys.TagSize
	rowSize     = 10 // of the table
	addressSize = len(link.Address{})
)

// A Ref is the addresses of the pieces of a page or of a part, joined. It authenticates them.
type Ref []byte

// Addresses appends the address of each piece to dst.
func (r Ref) Addresses(dst []link.Address) []link.Address {
	for ; len(r) >= addressSize; r = r[addressSize:] {
		dst = append(dst, link.Address(r[:addressSize]))
	}
	return dst
}

// Cut splits the Ref of a page into that of a leading part of the given size, and the rest.
func (r Ref) Cut(partSize int) (part, rest Ref) {
	n := min(len(r), (partSize+link.MaxPage-1)/link.MaxPage*addressSize)
	return r[:n:n], r[n:]
}

// Parts gives the parts of one page after the first, authenticated.
type Parts interface {
	Part(n int) ([]byte, error)
}

// A Page is ready to decrypt its sections. It holds the key of this page alone, and is for one goroutine
// at a time.
type Page struct {
	reader keys.PageReader
	first  []byte
	others Parts
	table  []byte
	buffer *Buffer
}

// Salt returns the salt of a page, given its first piece, or nil if that is too short.
func Salt(data []byte) []byte {
	if len(data) < headerSize {
		return nil
	}
	return data[1:headerSize]
}

// Open prepares a page that was sealed under the key, given its first part. With a Buffer, which may be
// nil, its sections last only until that is released.
func Open(key *keys.Data, first []byte, buffer *Buffer) (*Page, error) {
	reader, err := key.Page(Salt(first))
	if err != nil {
		return nil, err
	}
	return open(reader, first, buffer)
}

// OpenExported prepares a page with the key that [keys.Data.ExportPage] gave for it.
func OpenExported(exported, first []byte) (*Page, error) {
	reader, err := keys.ImportPage(exported)
	if err != nil {
		return nil, fault.Integrity("a page's key is malformed")
	}
	return open(reader, first, nil)
}

func open(reader keys.PageReader, first []byte, buffer *Buffer) (*Page, error) {
	if len(first) < tableStart || first[0] == 0 || first[0] > version {
		return nil, fault.Integrity("a page has an unknown format")
	}
	p := &Page{reader: reader, first: first, buffer: buffer}
	tableLength, err := p.decrypt(nil, 0, first, headerSize, tableStart)
	if err != nil {
		return nil, err
	}
	end := tableStart + int(binary.LittleEndian.Uint32(tableLength)) + keys.TagSize
	if p.table, err = p.decrypt(nil, 1, first, tableStart, end); err != nil {
		return nil, err
	}
	if first[0] == 1 {
		p.table = tableOfLengths(p.table, end)
	}
	return p, nil
}

// tableOfLengths converts the table of version 1.
func tableOfLengths(lengths []byte, start int) []byte {
	table := make([]byte, 0, len(lengths)/4*rowSize)
	for ; len(lengths) >= 4; lengths = lengths[4:] {
		end := start + int(binary.LittleEndian.Uint32(lengths)) + keys.TagSize
		table, start = appendRow(table, 0, start, end), end
	}
	return table
}

func appendRow(table []byte, part, start, end int) []byte {
	table = binary.LittleEndian.AppendUint16(table, uint16(part))
	return binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint32(table, uint32(start)), uint32(end))
}

// Size returns about how many bytes the page's sections take when all are decrypted.
func (p *Page) Size() (size int) {
	for row := range slices.Chunk(p.table, rowSize) {
		size += int(binary.LittleEndian.Uint32(row[6:]) - binary.LittleEndian.Uint32(row[2:]))
	}
	return size
}

// SetParts says where the page's other parts come from.
func (p *Page) SetParts(others Parts) { p.others = others }

// Len counts the sections.
func (p *Page) Len() int { return len(p.table) / rowSize }

// Section decrypts one section into fresh memory, unless the page has a [Buffer].
func (p *Page) Section(i int) ([]byte, error) { return p.AppendSection(nil, i) }

// AppendSection decrypts one section onto the end of dst, or as [Page.Section] does if that is nil.
func (p *Page) AppendSection(dst []byte, i int) (_ []byte, err error) {
	if i < 0 || i >= p.Len() {
		return nil, fault.Integrity("a page lacks a section")
	}
	row, data := p.table[i*rowSize:], p.first
	if part := int(binary.LittleEndian.Uint16(row)); part > 0 {
		if p.others == nil {
			return nil, fault.Integrity("a page lacks a part")
		}
		if data, err = p.others.Part(part); err != nil {
			return nil, err
		}
	}
	return p.decrypt(dst, i+2, data, int(binary.LittleEndian.Uint32(row[2:])), int(binary.LittleEndian.Uint32(row[6:])))
}

func (p *Page) decrypt(dst []byte, position int, data []byte, start, end int) ([]byte, error) {
	if start <= end && end <= len(data) {
		if dst == nil {
			dst = p.buffer.take(end - start - keys.TagSize)
		}
		if plain, err := p.reader.Open(dst, position, data[start:end]); err == nil {
			return plain, nil
		}
	}
	return nil, fault.Integrity("a page does not open under its key")
}
