//go:build unix && !linux

package dev

import (
	"errors"
	"net"
	"os/exec"
	"strconv"
	"syscall"
)

// runBound runs a process that cannot outlive this one, and calls started once it has an id. These
// systems have no signal for a parent's death, so a shell waits for the end of a pipe from this
// process, and then kills the child.
func runBound(cmd *exec.Cmd, started func()) error {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if err := cmd.Start(); err != nil {
		return err
	}
	guard := exec.Command("/bin/sh", "-c", `read line; kill -KILL "$0"`, strconv.Itoa(cmd.Process.Pid))
	guard.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	_, err := guard.StdinPipe()
	if err == nil {
		err = guard.Start()
	}
	if err != nil {
		return errors.Join(err, cmd.Process.Kill(), cmd.Wait())
	}
	defer func() {
		_ = guard.Process.Kill()
		_ = guard.Wait()
	}()
	started()
	return cmd.Wait()
}

// reservePorts finds distinct free loopback ports. These systems cannot hold a port for another
// process, so a replica that loses one to some other program is reported as unable to start.
func reservePorts(count int) (ports []int, release func(), err error) {
	for range count {
		listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.ParseIP(loopback)})
		if err != nil {
			return nil, nil, err
		}
		defer listener.Close()
		ports = append(ports, listener.Addr().(*net.TCPAddr).Port)
	}
	return ports, func() {}, nil
}
