package importer

import (
	"bufio"
	"errors"
	"io"
	"os"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/value"
)

// A rejection is a record that was not written.
type rejection struct {
	line  int64
	cause error
	text  string
}

// A rejectsFile has a line of JSON for each rejection. A nil one keeps nothing.
type rejectsFile struct {
	file *os.File
	// size is where the next line goes. What lies past it is from a run that is being repeated.
	size int64
}

func openRejects(path string) (*rejectsFile, error) {
	if path == "" {
		return nil, nil
	}
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	r := &rejectsFile{file: f}
	if info, err := f.Stat(); err != nil || !info.Mode().IsRegular() {
		return nil, errors.Join(errors.New("--rejects must name a regular file"), err, f.Close())
	}
	return r, nil
}

func (r *rejectsFile) position() int64 {
	if r == nil {
		return 0
	}
	return r.size
}

// rewind goes on from a size that the file had, or from its end if it has been cut since.
func (r *rejectsFile) rewind(size int64) error {
	if r == nil {
		return nil
	}
	end, err := r.file.Seek(0, io.SeekEnd)
	r.size = min(size, end)
	return err
}

func (r *rejectsFile) add(label string, rejections []rejection) error {
	if r == nil || len(rejections) == 0 {
		return nil
	}
	out := bufio.NewWriter(io.NewOffsetWriter(r.file, r.size))
	for _, each := range rejections {
		entry := value.NewDoc(value.F("file", value.String(label)), value.F("line", value.Int(each.line)),
			value.F("cause", value.String(each.cause.Error())), value.F("record", value.String(each.text)))
		n, err := out.Write(append(extjson.Relaxed.Append(nil, entry.Value()), '\n'))
		if r.size += int64(n); err != nil {
			return err
		}
	}
	return errors.Join(out.Flush(), r.file.Sync())
}

// trim removes what earlier imports left in the file.
func (r *rejectsFile) trim() error {
	if r == nil {
		return nil
	}
	return r.file.Truncate(r.size)
}

func (r *rejectsFile) close() error {
	if r == nil {
		return nil
	}
	return r.file.Close()
}
