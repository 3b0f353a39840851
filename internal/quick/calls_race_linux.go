//go:build race

package quick

import "syscall"

// Only the ordinary calls tell the race detector that a read follows the write that it got.
var read, write = syscall.Read, syscall.Write
