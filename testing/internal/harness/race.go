package harness

import (
	"runtime/debug"
	"slices"
)

// Race reports whether this test was built with the race detector. The product is then built with it too.
func Race() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}
