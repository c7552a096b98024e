package page

import (
	"crypto/sha256"
	"encoding/binary"
	"math/bits"
	"slices"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/internal/protocol/link"
)

// SizeUnit divides the size of every part.
const SizeUnit = 1 << 10

// sizeClass rounds up to one of eight steps between powers of two, which wastes at most an eighth.
func sizeClass(size int) int {
	step := max(1<<bits.Len(uint(size))>>4, SizeUnit)
	return (size + step - 1) / step * step
}

// Sealed is a new page.
type Sealed struct {
	Ref    Ref
	Pieces []link.Page
	// PartSizes are the stored sizes of the parts.
	PartSizes []int
}

// Seal encrypts sections as a new page of one part, and returns its pieces.
func Seal(key *keys.Data, sections [][]byte) (Ref, []link.Page, error) {
	s, err := SealInParts(key, sections, make([]int, len(sections)))
	return s.Ref, s.Pieces, err
}

// SealInParts encrypts sections as a new page, each in the part that partOf gives for it.
func SealInParts(key *keys.Data, sections [][]byte, partOf []int) (Sealed, error) {
	writer, err := key.NewPage()
	if err != nil {
		return Sealed{}, err
	}
	table := make([]byte, 0, rowSize*len(sections))
	sizes := []int{tableStart + cap(table) + keys.TagSize}
	for i, part := range partOf {
		for len(sizes) <= part {
			sizes = append(sizes, 0)
		}
		end := sizes[part] + len(sections[i]) + keys.TagSize
		table, sizes[part] = appendRow(table, part, sizes[part], end), end
	}
	parts := make([][]byte, len(sizes))
	for i, size := range sizes {
		sizes[i] = sizeClass(size + keys.TagSize)
		parts[i] = make([]byte, 0, sizes[i])
	}

	salt := writer.Salt()
	parts[0] = append(append(parts[0], version), salt[:]...)
	parts[0] = writer.Seal(parts[0], binary.LittleEndian.AppendUint32(nil, uint32(len(table))))
	parts[0] = writer.Seal(parts[0], table)
	for i, part := range partOf {
		parts[part] = writer.Seal(parts[part], sections[i])
	}
	sealed := Sealed{PartSizes: sizes}
	for i, data := range parts {
		zeros := data[len(data) : sizes[i]-keys.TagSize] // encrypted where they lie
		for piece := range slices.Chunk(writer.Seal(data, zeros), link.MaxPage) {
			address := sha256.Sum256(piece)
			sealed.Ref, sealed.Pieces = append(sealed.Ref, address[:]...), append(sealed.Pieces, link.Page{Address: address, Data: piece})
		}
	}
	return sealed, nil
}
