package calendar

import (
	"archive/zip"
	_ "embed" // for zoneinfo
	"io/fs"
	"strings"
	"sync"
	"time"
)

//go:generate cp $GOROOT/lib/time/zoneinfo.zip .

// zoneinfo is release 2025c of the IANA time zone database, which is in the public domain, as Go
// compiles it. It is the only source of zones. time.LoadLocation would try the ZONEINFO variable and
// the system's files before its own copy, and an enclave's host controls both.
//
//go:embed zoneinfo.zip
var zoneinfo string

var zoneFiles = sync.OnceValues(func() (*zip.Reader, error) {
	return zip.NewReader(strings.NewReader(zoneinfo), int64(len(zoneinfo)))
})

func loadLocation(name string) (*time.Location, error) {
	files, err := zoneFiles()
	if err != nil {
		return nil, err
	}
	data, err := fs.ReadFile(files, name)
	if err != nil {
		return nil, err
	}
	return time.LoadLocationFromTZData(name, data)
}
