package solo

import "syscall"

// yieldCore lets another process that is ready have this core.
func yieldCore() { _, _, _ = syscall.RawSyscall(syscall.SYS_SCHED_YIELD, 0, 0, 0) } // It cannot fail.
