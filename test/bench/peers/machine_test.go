//go:build linux

package peers_test

import (
	"bytes"
	"fmt"
	"os"
	"regexp"
	"runtime"

	"golang.org/x/sys/unix"
)

var processorModel = regexp.MustCompile(`(?m)^model name\s*: (.+)$`)

// describeMachine names the hardware. It refuses a folder where a sync would cost nothing.
func describeMachine(dir string) (string, error) {
	var disk unix.Statfs_t
	if err := unix.Statfs(dir, &disk); err != nil {
		return "", err
	}
	kind := uint32(disk.Type)
	if kind == unix.TMPFS_MAGIC || kind == unix.RAMFS_MAGIC {
		return "", fmt.Errorf("%s is in memory: set TMPDIR to a folder on a disk", dir)
	}
	fileSystem, known := map[uint32]string{
		unix.EXT4_SUPER_MAGIC: "ext4", unix.XFS_SUPER_MAGIC: "XFS", unix.BTRFS_SUPER_MAGIC: "Btrfs", unix.OVERLAYFS_SUPER_MAGIC: "overlayfs",
	}[kind]
	if !known {
		fileSystem = fmt.Sprintf("file system %#x", kind)
	}

	model := runtime.GOARCH
	info, err := os.ReadFile("/proc/cpuinfo")
	if err != nil {
		return "", err
	}
	if match := processorModel.FindSubmatch(info); match != nil {
		model = string(match[1])
	}
	var memory unix.Sysinfo_t
	if err := unix.Sysinfo(&memory); err != nil {
		return "", err
	}
	kernel, err := os.ReadFile("/proc/sys/kernel/osrelease")
	if err != nil {
		return "", err
	}
	return fmt.Sprintf("Servers and callers share %d processors (%s), %.0f GiB of memory and one disk (%s), under Linux %s",
		runtime.NumCPU(), model, float64(memory.Totalram)*float64(memory.Unit)/(1<<30), fileSystem, bytes.TrimSpace(kernel)), nil
}
