//go:build !linux

package devstore

import "syscall"

func endWithParent() *syscall.SysProcAttr { return nil }
