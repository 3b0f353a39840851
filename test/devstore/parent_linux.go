package devstore

import "syscall"

// endWithParent stops a store whose test binary panics or times out, and so runs no cleanup.
func endWithParent() *syscall.SysProcAttr { return &syscall.SysProcAttr{Pdeathsig: syscall.SIGTERM} }
