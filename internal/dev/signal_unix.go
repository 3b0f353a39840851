//go:build unix

package dev

import (
	"os"
	"syscall"
)

// terminate asks a process to stop. One that is suspended must go on before it can hear that.
func terminate(process *os.Process) error {
	err := process.Signal(syscall.SIGTERM)
	_ = process.Signal(syscall.SIGCONT) // It may have ended already.
	return err
}
