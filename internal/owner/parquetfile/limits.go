package parquetfile

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"
)

// The library allocates what a file's footer and page headers claim to need, so they are checked first.
const (
	maxFooter     = 64 << 20
	maxPageHeader = 16 << 20
	maxItems      = 4 << 20 // of all the lists in a footer or a header
	maxNesting    = 32
	// maxPages bounds the pages that are held together: one of each column, and its dictionary.
	maxPages = 1 << 30
)

func checkedFooter(file io.ReaderAt, size int64) (*format.FileMetaData, error) {
	tail := make([]byte, 8)
	if _, err := file.ReadAt(tail, max(0, size-8)); err != nil {
		return nil, damaged(err)
	}
	length := int64(binary.LittleEndian.Uint32(tail))
	switch mark := string(tail[4:]); {
	case mark == "PARE":
		return nil, errors.New("the Parquet file is encrypted; decrypt it first")
	case mark != "PAR1" || length > size-12:
		return nil, errors.New("this is not a Parquet file, or it is cut off")
	case length > maxFooter:
		return nil, fmt.Errorf("the Parquet file's footer is larger than %d MiB", maxFooter>>20)
	}
	footer, metadata := make([]byte, length), &format.FileMetaData{}
	_, err := file.ReadAt(footer, size-8-length)
	if err == nil {
		_, err = decode(footer, metadata)
	}
	if err != nil {
		return nil, damaged(err)
	}
	return metadata, nil
}

// decode reads the Thrift structure that starts some bytes, and returns its length.
func decode(b []byte, into any) (int, error) {
	var protocol thrift.CompactProtocol
	first := skimmer{Reader: protocol.NewReaderFromBytes(b)}
	if err := first.skim(thrift.STRUCT, 0); err != nil {
		return 0, err
	}
	return first.BytesRead(), thrift.NewDecoder(protocol.NewReaderFromBytes(b)).Decode(into)
}

// A skimmer passes over Thrift values, to see that their lists are as long as they say.
type skimmer struct {
	thrift.Reader
	items int
}

func (s *skimmer) skim(t thrift.Type, depth int) (err error) {
	if depth > maxNesting || s.items > maxItems {
		return errors.New("its metadata is too large or nested too deeply")
	}
	switch t {
	case thrift.TRUE, thrift.FALSE, thrift.I8:
		_, err = s.ReadInt8()
	case thrift.I16, thrift.I32, thrift.I64:
		_, err = s.ReadInt64()
	case thrift.DOUBLE:
		_, err = s.ReadFloat64()
	case thrift.BINARY:
		_, err = s.ReadBytes()
	case thrift.LIST:
		var list thrift.List
		for list, err = s.ReadList(); err == nil && list.Size > 0; list.Size-- {
			s.items++
			err = s.skim(list.Type, depth+1)
		}
	case thrift.STRUCT:
		for err == nil {
			var field thrift.Field
			if field, err = s.ReadField(); err != nil || field.Type == thrift.STOP {
				break
			}
			if field.Type != thrift.TRUE && field.Type != thrift.FALSE { // such a field is its own value
				err = s.skim(field.Type, depth+1)
			}
		}
	default:
		err = errors.New("its metadata has an unknown type")
	}
	return err
}

func checkPages(file io.ReaderAt, size int64, metadata *format.FileMetaData) error {
	for _, group := range metadata.RowGroups {
		var held int64
		for _, chunk := range group.Columns {
			start, length := chunk.MetaData.DataPageOffset, chunk.MetaData.TotalCompressedSize
			if chunk.MetaData.DictionaryPageOffset != 0 {
				start = chunk.MetaData.DictionaryPageOffset
			}
			if chunk.FilePath != "" {
				return errors.New("the Parquet file keeps its columns in other files; import those")
			}
			if start < 0 || length < 0 || length > size-start {
				return damaged("a column lies outside it")
			}
			need, err := memoryOf(io.NewSectionReader(file, start, length))
			if err != nil {
				return damaged(err)
			}
			if held += need; held > maxPages {
				return fmt.Errorf("the Parquet file's pages would take more than %d MiB of memory; write it with smaller row groups", maxPages>>20)
			}
		}
	}
	return nil
}

// memoryOf estimates what a column's dictionary and its largest page take once they are decoded.
func memoryOf(chunk *io.SectionReader) (int64, error) {
	const valueBytes = 8
	var dictionary, largest int64
	for at, window := int64(0), int64(256); at < chunk.Size(); {
		var header format.PageHeader
		b := make([]byte, min(window, chunk.Size()-at))
		if _, err := chunk.ReadAt(b, at); err != nil {
			return 0, err
		}
		n, err := decode(b, &header)
		if err != nil && int64(len(b)) == window && window < maxPageHeader {
			window *= 16
			continue
		}
		count := max(header.DataPageHeader.V.NumValues, header.DataPageHeaderV2.V.NumValues, header.DictionaryPageHeader.V.NumValues)
		if at += int64(n) + int64(header.CompressedPageSize); err != nil || header.CompressedPageSize < 0 || at > chunk.Size() {
			return 0, errors.New("a page has an invalid header")
		}
		if need := int64(max(header.UncompressedPageSize, header.CompressedPageSize)) + valueBytes*int64(count); header.Type == format.DictionaryPage {
			dictionary = max(dictionary, need)
		} else {
			largest = max(largest, need)
		}
	}
	return dictionary + largest, nil
}
