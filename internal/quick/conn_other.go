//go:build !linux

package quick

import "net"

// Conn returns c, since only Linux has a stable interface for system calls.
func Conn(c net.Conn) net.Conn { return c }
