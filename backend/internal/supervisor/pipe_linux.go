package supervisor

import "syscall"

// widenPipe lets a large message cross a pipe with fewer turns of its two processes.
func widenPipe(fd int) {
	const size = 1 << 20 // the most that Linux allows by default
	// A pipe that stays narrow is only slower.
	_, _, _ = syscall.Syscall(syscall.SYS_FCNTL, uintptr(fd), syscall.F_SETPIPE_SZ, size)
}
