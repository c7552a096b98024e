//go:build !linux

package solo

func yieldCore() {}
