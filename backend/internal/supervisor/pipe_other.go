//go:build !linux

package supervisor

func widenPipe(int) {}
