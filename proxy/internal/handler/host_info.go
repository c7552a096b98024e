package handler

import (
	"context"
	"os"
	"runtime"
	"strconv"
	"time"

	"example.com/qshield/mongoquery/value"
)

func (*Conn) hostInfo(context.Context, value.Doc) (value.Doc, error) {
	return success(
		nested("system",
			value.F("currentTime", value.Date(time.Now().UnixMilli())),
			value.F("hostname", hostname()),
			number("cpuAddrSize", strconv.IntSize),
			number("numCores", int64(runtime.NumCPU())),
			text("cpuArch", runtime.GOARCH),
		),
		nested("os", text("type", runtime.GOOS)),
		nested("extra", number("pageSize", int64(os.Getpagesize()))),
	), nil
}

// hostname returns the machine's name, or a missing value if it has none.
func hostname() value.Value {
	name, err := os.Hostname()
	if err != nil {
		return value.Missing
	}
	return value.String(name)
}
